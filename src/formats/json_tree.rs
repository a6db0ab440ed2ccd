//! A JSON value that keeps repeated keys, and typed access to it that names the place of a fault.

use super::units::{self, Quantity, Unit};
use crate::error::{At, Result, bail, suggestion};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

pub(super) enum Json {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Json, E> {
        Ok(Json::Text(value.trim().into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Json::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Json, A::Error> {
        let mut fields = Vec::new();
        while let Some((key, value)) = entries.next_entry::<String, Json>()? {
            fields.push((key.trim().to_owned(), value));
        }
        Ok(Json::Object(fields))
    }
}

impl Json {
    /// A list's items; a lone value is a list of one.
    pub fn items(&self) -> &[Json] {
        match self {
            Json::List(items) => items,
            lone => std::slice::from_ref(lone),
        }
    }

    pub fn text(&self) -> Result<String> {
        match self {
            Json::Text(text) => Ok(text.clone()),
            Json::Number(number) => Ok(number.to_string()),
            _ => bail!("expected a name in quotes"),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        match self {
            Json::Bool(value) => Ok(*value),
            Json::Text(text) if text.eq_ignore_ascii_case("true") => Ok(true),
            Json::Text(text) if text.eq_ignore_ascii_case("false") => Ok(false),
            _ => bail!("expected true or false"),
        }
    }

    pub fn quantity(&self, quantity: Quantity, bare: Unit) -> Result<f64> {
        match self {
            Json::Number(number) => bare.of(*number),
            Json::Text(text) => units::parse(text, quantity, || Ok(bare)),
            _ => bail!("expected a number, or text such as \"10us\""),
        }
    }
}

/// An object whose keys have been checked.
pub(super) struct Object<'a>(&'a [(String, Json)]);

impl<'a> Object<'a> {
    /// Refuses a known key that is repeated, and warns of each unknown one.
    pub fn new(value: &'a Json, known: &[&str], mut warn: impl FnMut(String)) -> Result<Self> {
        let Json::Object(fields) = value else { bail!("expected an object, {{...}}") };
        let mut seen = 0u64;
        for (key, _) in fields {
            match known.iter().position(|name| name == key) {
                Some(at) if seen >> at & 1 == 1 => bail!("\"{key}\" is given twice; keep one"),
                Some(at) => seen |= 1 << at,
                None => warn(format!(
                    "unknown key \"{key}\" is ignored{}",
                    suggestion(key, known.iter().copied())
                )),
            }
        }
        Ok(Self(fields))
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Json) -> Result<T>,
    ) -> Result<Option<T>> {
        let found = self.0.iter().find(|(name, value)| name == key && !matches!(value, Json::Null));
        found.map(|(_, value)| read(value).at(key)).transpose()
    }

    pub fn required<T>(&self, key: &str, read: impl FnOnce(&'a Json) -> Result<T>) -> Result<T> {
        match self.optional(key, read)? {
            Some(value) => Ok(value),
            None => match self
                .0
                .iter()
                .find(|(name, _)| name != key && !suggestion(name, [key]).is_empty())
            {
                Some((name, _)) => {
                    bail!("\"{key}\" is missing; is \"{name}\" a misspelling of it?")
                }
                None => bail!("\"{key}\" is missing; add it"),
            },
        }
    }
}
