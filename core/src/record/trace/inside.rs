//! What the tracer hands a type that asks for the inside of a container or an enum.

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor};

use super::{Stop, attempt, refuse};
use crate::record::shape::{Part, Probe};

/// The inside of a container.
pub(super) struct Parts<'a> {
    pub parts: &'a mut [Part],
    pub outer: Vec<&'static str>,
    pub next: usize,
    /// For a list, how many more times its one part is given.
    pub repeats: Option<usize>,
}

impl Parts<'_> {
    fn value<'de, S: DeserializeSeed<'de>>(
        &mut self,
        at: usize,
        seed: S,
    ) -> Result<S::Value, Stop> {
        let part = self.parts.get_mut(at).ok_or(Stop::Rejected)?;
        if let Some(Probe::Give(value)) = &part.shape.probe {
            return seed.deserialize(value.clone()).map_err(de::Error::custom);
        }
        let mut made = attempt(&mut part.shape, &self.outer, |tracer| seed.deserialize(tracer));
        if let Err(Stop::Refused { path, .. }) = &mut made {
            path.insert(0, part.name.clone());
        }
        made
    }

    /// An optional part always has a value: none.
    fn is_stuck(&self, at: usize) -> bool {
        self.parts.get(at).is_none_or(|part| part.shape.stuck && !part.shape.nullable)
    }
}

impl<'de> SeqAccess<'de> for Parts<'_> {
    type Error = Stop;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        let at = self.next;
        if self.repeats == Some(0) || self.is_stuck(at) {
            return Ok(None);
        }
        match &mut self.repeats {
            Some(repeats) => *repeats -= 1,
            None => self.next += 1,
        }
        self.value(at, seed).map(Some)
    }
}

/// A struct's fields.
impl<'de> MapAccess<'de> for Parts<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        while let Some(Part { name, shape, .. }) = self.parts.get(self.next) {
            if !shape.stuck && !matches!(shape.probe, Some(Probe::Omit)) {
                return seed.deserialize(StrDeserializer::new(name)).map(Some);
            }
            self.next += 1;
        }
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        self.next += 1;
        self.value(self.next - 1, seed)
    }
}

/// A map of one entry.
pub(super) struct Entry<'a>(pub Parts<'a>);

impl<'de> MapAccess<'de> for Entry<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        if self.0.next > 0 || self.0.is_stuck(0) || self.0.is_stuck(1) {
            return Ok(None);
        }
        self.0.next = 1;
        self.0.value(0, seed).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        self.0.value(1, seed)
    }
}

pub(super) struct Variant(pub &'static str);

impl Variant {
    fn refuse<T>(self) -> Result<T, Stop> {
        refuse(format!(
            "its variant `{}` holds data; use an enum of plain variants beside optional fields",
            self.0
        ))
    }
}

impl<'de> EnumAccess<'de> for Variant {
    type Error = Stop;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Stop> {
        Ok((seed.deserialize(StrDeserializer::<Stop>::new(self.0))?, self))
    }
}

impl<'de> VariantAccess<'de> for Variant {
    type Error = Stop;

    fn unit_variant(self) -> Result<(), Stop> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, _: S) -> Result<S::Value, Stop> {
        self.refuse()
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, _: V) -> Result<V::Value, Stop> {
        self.refuse()
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        _: V,
    ) -> Result<V::Value, Stop> {
        self.refuse()
    }
}
