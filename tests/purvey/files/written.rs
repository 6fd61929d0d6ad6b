//! Folders that purvey wrote, whose columns and dialect are known.

use purvey::Format;
use purvey::prelude::*;

use super::folder::Folder;
use super::{columns, query, read, session};
use crate::checks::table;
use crate::fixtures::place::in_both_places;

in_both_places!(
    nothing_is_guessed_however_the_folder_is_reached,
    another_tools_file_beside_ours_is_guessed,
    a_folder_of_no_rows_has_its_columns,
);

const FORMATS: [Format; 4] = [Format::Csv, Format::Json, Format::Parquet, Format::Arrow];

const COLUMNS: &str = "zone string not null, code string not null, n smallint";

async fn write(folder: &Folder, name: &str, format: Format, rows: BoxSupplier) {
    let path = folder.join(name).display().to_string();
    let consumer = WriteFiles::new(path).format(format).partition_by(["zone"]);
    rows.write_to(&session(), consumer).await.unwrap();
}

fn codes() -> BoxSupplier {
    table("zone, code, n", "('1', '10', 1::smallint), ('2', '', null)")
}

async fn nothing_is_guessed_however_the_folder_is_reached() {
    for format in FORMATS {
        let folder = Folder::new();
        write(&folder, "out", format, codes()).await;
        for path in ["out", "", "o*", "out/zone=1", "out/*/*"] {
            let files = Files::new(folder.join(path));
            assert_eq!(columns(files.clone()).await, COLUMNS);
            assert_eq!(read(files).await.unwrap()[1], "1|10|1", "{format} {path}");
        }
        let declared = Files::new(folder.join("out")).schema("code string not null, zone int");
        assert_eq!(read(declared).await.unwrap(), ["code|zone", "10|1", "|2"], "{format}");
    }
}

async fn another_tools_file_beside_ours_is_guessed() {
    let folder = Folder::new();
    write(&folder, "out", Format::Csv, codes()).await;
    folder.put("out/zone=1/theirs.csv", "N;code;note\n70000;1.50; padded \n");
    let rows = query(Files::new(folder.join("out")), "select * from t order by n").await;
    assert_eq!(
        rows.unwrap(),
        ["zone|code|n|note", "1|10|1|null", "1|1.50|70000|padded", "2||null|null"]
    );
}

async fn a_folder_of_no_rows_has_its_columns() {
    for format in FORMATS {
        let folder = Folder::new();
        write(&folder, "out", format, codes().filter("false")).await;
        let files = Files::new(folder.join("out"));
        assert_eq!(read(files.clone()).await.unwrap(), ["zone|code|n"]);
        assert_eq!(read(files.clone().schema("n int").filter("n = 1")).await.unwrap(), ["n"]);
        assert_eq!(columns(files.stream()).await, COLUMNS);
    }
}
