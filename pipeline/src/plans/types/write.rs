//! The `files` consumer.

use purvey_consumers::{SaveMode, WriteFiles};
use purvey_formats::Format;

use super::{Context, Taker};
use crate::graph::Store;
use crate::plans::section::Section;
use crate::plans::values::{PlanPath, Size};
use crate::run::Consume;

pub(super) fn consumer(section: &mut Section, _: &Context<'_>) -> Option<Taker> {
    let path = section.require::<PlanPath>("path");
    let format = section.take::<Format>("format");
    let save_mode = section.take::<SaveMode>("save_mode");
    let partition_by = section.take::<Vec<String>>("partition_by").unwrap_or_default();
    let size = section.take::<Size>("target_file_size");
    let (options, path) = (section.rest()?, String::from(path?));

    let mut write = WriteFiles::new(&path).options(options).partition_by(partition_by);
    write = format.into_iter().fold(write, WriteFiles::format);
    write = save_mode.into_iter().fold(write, WriteFiles::save_mode);
    write = size.into_iter().fold(write, |write, Size(bytes)| write.target_file_size(bytes));

    // Only a folder has a side file with its schema; the types in one text file are guessed anew.
    let is_one_text_file = Format::of_path(&path)
        .is_some_and(|named| !matches!(format.unwrap_or(named), Format::Parquet | Format::Arrow));
    let replaces = matches!(save_mode, None | Some(SaveMode::Error | SaveMode::Overwrite));
    let store = Store::Write { path, reads_back: replaces && !is_one_text_file };
    let consume = Consume::new(write.clone(), Ok).checking(move |dataset, stream| {
        stream.map(|mode| write.check_stream(mode)).transpose()?;
        write.check(&dataset.schema()).map(drop)
    });
    Some(Taker { store: Some(store), ..Taker::new(consume) })
}
