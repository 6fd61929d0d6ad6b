//! The checks that Arrow's reader leaves to assertions, so that damage is an error and no panic.

use datafusion::arrow::array::{BufferSpec, layout};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::ipc::{self, Type};

/// Arrow sets memory aside for a buffer's stated size before it decompresses it.
const LARGEST_SIZE: usize = 1 << 31;

/// Whether Arrow can turn `schema` into its own.
pub(super) fn is_sound_schema(schema: &ipc::Schema) -> bool {
    schema.endianness().equals_to_target_endianness()
        && schema.fields().is_some_and(|fields| fields.iter().all(is_sound_field))
}

fn is_sound_field(field: ipc::Field) -> bool {
    let is_integer = |int: ipc::Int| matches!(int.bitWidth(), 8 | 16 | 32 | 64);
    let children = field.children().unwrap_or_default();
    let is_sound_type = || {
        Some(match field.type_type() {
            Type::Int => is_integer(field.type_as_int()?),
            Type::FloatingPoint => {
                field.type_as_floating_point()?.precision().variant_name().is_some()
            }
            Type::Date => field.type_as_date()?.unit().variant_name().is_some(),
            Type::Timestamp => field.type_as_timestamp()?.unit().variant_name().is_some(),
            Type::Duration => field.type_as_duration()?.unit().variant_name().is_some(),
            Type::Interval => field.type_as_interval()?.unit().variant_name().is_some(),
            Type::Time => {
                let time = field.type_as_time()?;
                matches!((time.bitWidth(), time.unit().0), (32, 0 | 1) | (64, 2 | 3))
            }
            Type::Decimal => {
                let decimal = field.type_as_decimal()?;
                matches!(
                    (decimal.bitWidth(), decimal.precision(), decimal.scale()),
                    (32, 1..=9, -9..=9)
                        | (64, 1..=18, -18..=18)
                        | (128, 1..=38, -38..=38)
                        | (256, 1..=76, -76..=76)
                )
            }
            Type::FixedSizeBinary => field.type_as_fixed_size_binary()?.byteWidth() >= 0,
            Type::FixedSizeList => {
                field.type_as_fixed_size_list()?.listSize() >= 0 && children.len() == 1
            }
            Type::List | Type::LargeList | Type::ListView | Type::LargeListView => {
                children.len() == 1
            }
            Type::Map => {
                let entries =
                    children.iter().next().filter(|it| it.type_type() == Type::Struct_)?;
                children.len() == 1 && entries.children()?.len() == 2
            }
            Type::RunEndEncoded => children.len() == 2 && children.get(0).type_type() == Type::Int,
            Type::Union => field.type_as_union()?.mode().variant_name().is_some(),
            other => other != Type::NONE && other.variant_name().is_some(),
        })
    };
    is_sound_type() == Some(true)
        && field.dictionary().is_none_or(|it| it.indexType().is_some_and(is_integer))
        && children.iter().all(is_sound_field)
}

/// Whether the buffers of `batch` lie within `body`, and are of sizes that fit `columns`.
pub(super) fn is_sound_batch<'a>(
    batch: &ipc::RecordBatch,
    body: &[u8],
    mut columns: impl Iterator<Item = &'a DataType>,
) -> bool {
    let size_of = |buffer: &ipc::Buffer| {
        let bytes = body.get(size(buffer.offset())?..)?.get(..size(buffer.length())?)?;
        match batch.compression().and(bytes.first_chunk()).map(|it| i64::from_le_bytes(*it)) {
            None => Some(bytes.len()),
            Some(-1) => Some(bytes.len() - 8),
            Some(stated) => size(stated),
        }
    };
    let mut parts = Parts {
        nodes: &mut batch.nodes().into_iter().flatten().copied(),
        sizes: &mut batch.buffers().into_iter().flatten().map_while(size_of),
        counts: &mut batch.variadicBufferCounts().into_iter().flatten(),
    };
    size(batch.length()).is_some()
        && columns.all(|column| parts.take(column).is_some())
        && parts.counts.next().is_none()
}

fn size(stated: i64) -> Option<usize> {
    usize::try_from(stated).ok().filter(|&size| size < LARGEST_SIZE)
}

/// What a batch says of its arrays, in the order in which they are read.
struct Parts<'a> {
    nodes: &'a mut dyn Iterator<Item = ipc::FieldNode>,
    sizes: &'a mut dyn Iterator<Item = usize>,
    /// How many buffers of text each array of views has.
    counts: &'a mut dyn Iterator<Item = i64>,
}

impl Parts<'_> {
    /// Takes the parts of one array. `None` if they do not fit it.
    fn take(&mut self, data_type: &DataType) -> Option<()> {
        use DataType::*;
        let (node, layout) = (self.nodes.next()?, layout(data_type));
        let (rows, nulls) = (size(node.length())?, size(node.null_count())?);
        if layout.can_contain_null_mask {
            self.sizes.next().filter(|bytes| nulls == 0 || bytes * 8 >= rows)?;
        }
        for buffer in layout.buffers {
            let bytes = self.sizes.next()?;
            if let BufferSpec::FixedWidth { byte_width: width @ 1.., alignment } = buffer {
                let is_whole = alignment == 1 || bytes.is_multiple_of(width);
                (is_whole && bytes / width >= rows).then_some(())?;
            }
        }
        if layout.variadic {
            (0..size(self.counts.next()?)?).try_for_each(|_| self.sizes.next().map(drop))?;
        }
        match data_type {
            List(item)
            | LargeList(item)
            | ListView(item)
            | LargeListView(item)
            | FixedSizeList(item, _)
            | Map(item, _) => self.take(item.data_type()),
            Struct(members) => members.iter().try_for_each(|it| self.take(it.data_type())),
            Union(members, _) => members.iter().try_for_each(|(_, it)| self.take(it.data_type())),
            RunEndEncoded(ends, values) => {
                self.take(ends.data_type()).and(self.take(values.data_type()))
            }
            _ => Some(()),
        }
    }
}
