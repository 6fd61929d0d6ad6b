//! Stage graphs and plan files for purvey.
