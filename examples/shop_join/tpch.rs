//! Generates the tables of the TPC-H benchmark, a made-up wholesaler's books.

use std::path::Path;
use std::sync::LazyLock;

use purvey::Error;
use purvey::arrow::array::RecordBatchReader;
use purvey::prelude::*;
use tpchgen::distribution::Distributions;
use tpchgen::generators as rows;
use tpchgen::text::TextPool;
use tpchgen_arrow as batches;

/// What comments are cut from. The standard pool is 300 MB, and takes long to make.
static TEXT: LazyLock<TextPool> =
    LazyLock::new(|| TextPool::new(1 << 20, Distributions::static_default()));

/// Writes each of `tables` as a folder of Parquet files in `folder`. Scale 1 has 1.5 million orders.
pub async fn write(session: &Session, folder: &Path, scale: f64, tables: &[&str]) -> Result<()> {
    for table in tables {
        let generated = generate(table, scale)?;
        let rows = Inline::batches(generated.schema(), generated.collect::<Result<Vec<_>, _>>()?);
        rows.write_to(session, WriteFiles::parquet(folder.join(table))).await?;
    }
    Ok(())
}

fn generate(table: &str, scale: f64) -> Result<Box<dyn RecordBatchReader + Send>> {
    macro_rules! table {
        ($batches:ident, $rows:ident $(, $size:expr)*) => {
            Box::new(batches::$batches::new(rows::$rows::new_with_distributions_and_text_pool(
                $($size,)*
                Distributions::static_default(),
                &TEXT,
            )))
        };
    }
    Ok(match table {
        "region" => table!(RegionArrow, RegionGenerator),
        "nation" => table!(NationArrow, NationGenerator),
        "part" => table!(PartArrow, PartGenerator, scale, 1, 1),
        "supplier" => table!(SupplierArrow, SupplierGenerator, scale, 1, 1),
        "customer" => table!(CustomerArrow, CustomerGenerator, scale, 1, 1),
        "orders" => table!(OrderArrow, OrderGenerator, scale, 1, 1),
        "lineitem" => table!(LineItemArrow, LineItemGenerator, scale, 1, 1),
        "partsupp" => Box::new(batches::PartSuppArrow::new(
            rows::PartSuppGenerator::new_with_text_pool(scale, 1, 1, &TEXT),
        )),
        other => return Err(Error::plan(format!("TPC-H has no table `{other}`"))),
    })
}
