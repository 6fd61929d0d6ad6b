//! `tumble`, `hop` and `session` as they are written in `FROM`.

use datafusion::sql::sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, Ident, TableFactor};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WindowKind {
    Tumble,
    Hop,
    Session,
}

/// A call's arguments, by their parts.
pub(crate) struct WindowCall<'a> {
    pub table: &'a mut Expr,
    pub time: &'a mut Expr,
    pub durations: Vec<&'a mut Expr>,
    pub keys: Vec<&'a mut Expr>,
}

impl WindowKind {
    /// The window function that `factor` calls, if it calls one.
    pub fn called_by(factor: &TableFactor) -> Option<Self> {
        let TableFactor::Table { name, args: Some(_), .. } = factor else { return None };
        let [name] = &name.0[..] else { return None };
        match name.as_ident()?.value.to_lowercase().as_str() {
            "tumble" => Some(Self::Tumble),
            "hop" => Some(Self::Hop),
            "session" => Some(Self::Session),
            _ => None,
        }
    }

    pub fn usage(self) -> &'static str {
        match self {
            Self::Tumble => "write `tumble(table, time_column, '1 minute')`",
            Self::Hop => "write `hop(table, time_column, '10 seconds', '1 minute')`, slide first",
            Self::Session => "write `session(table, time_column, '5 minutes', key_column, ...)`",
        }
    }

    /// The arguments of the call in `factor`, unless there are too few or too many.
    pub fn arguments(self, factor: &mut TableFactor) -> Option<WindowCall<'_>> {
        let TableFactor::Table { args: Some(call), .. } = factor else { return None };
        let arguments = call.args.iter_mut().map(|argument| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
            _ => None,
        });
        let mut arguments = arguments.collect::<Option<Vec<_>>>()?.into_iter();
        let (table, time) = (arguments.next()?, arguments.next()?);
        let count = if self == Self::Hop { 2 } else { 1 };
        let durations: Vec<_> = arguments.by_ref().take(count).collect();
        let keys: Vec<_> = arguments.collect();
        let is_whole = durations.len() == count && (keys.is_empty() || self == Self::Session);
        is_whole.then_some(WindowCall { table, time, durations, keys })
    }
}

/// The parts of an argument that is a name.
pub(crate) fn path_of(argument: &Expr) -> Option<&[Ident]> {
    match argument {
        Expr::Identifier(name) => Some(std::slice::from_ref(name)),
        Expr::CompoundIdentifier(path) => Some(path),
        _ => None,
    }
}
