//! The `files` consumer.

use purvey_consumers::{SaveMode, WriteFiles};
use purvey_formats::{Format, WriteOptions};

use super::{Context, Taker};
use crate::graph::Store;
use crate::plans::section::Section;
use crate::plans::values::{PlanPath, Size};
use crate::run::Consume;

/// The keys that say how rows are laid out in files.
pub(in crate::plans) struct Layout {
    save_mode: Option<SaveMode>,
    partition_by: Vec<String>,
    file_size: Option<Size>,
}

impl Layout {
    pub fn take(section: &mut Section) -> Self {
        Self {
            save_mode: section.take("save_mode"),
            partition_by: section.take("partition_by").unwrap_or_default(),
            file_size: section.take("target_file_size"),
        }
    }

    pub fn write(self, path: &str, format: Option<Format>, options: WriteOptions) -> WriteFiles {
        let mut write = WriteFiles::new(path).options(options).partition_by(self.partition_by);
        write = format.into_iter().fold(write, WriteFiles::format);
        write = self.save_mode.into_iter().fold(write, WriteFiles::save_mode);
        self.file_size.into_iter().fold(write, |write, Size(bytes)| write.target_file_size(bytes))
    }
}

pub(super) fn consumer(section: &mut Section, _: &Context<'_>) -> Option<Taker> {
    let path = section.require::<PlanPath>("path");
    let format = section.take::<Format>("format");
    let layout = Layout::take(section);
    let (options, path, save_mode) = (section.rest()?, String::from(path?), layout.save_mode);
    let write = layout.write(&path, format, options);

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
