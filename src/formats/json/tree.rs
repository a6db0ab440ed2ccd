//! A JSON value that keeps repeated keys, and typed access to it that names the place of a fault.

use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::formats::record::{Record, is_number};
use crate::formats::units::{self, Quantity, Unit};
use crate::formats::vocabulary::is_near_miss;
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

pub(in crate::formats) enum Json {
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
    pub fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text).map_err(|cause| {
            let text = if cause.is_eof() {
                format!("the JSON is cut off ({cause}); restore its end")
            } else {
                format!("not valid JSON: {cause}; fix it at that place")
            };
            Error::new(ErrorKind::Syntax, text).with_line(cause.line())
        })
    }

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
            _ => bail!(Syntax, "expected a name in quotes"),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        match self {
            Json::Bool(value) => Ok(*value),
            Json::Text(text) if text.eq_ignore_ascii_case("true") => Ok(true),
            Json::Text(text) if text.eq_ignore_ascii_case("false") => Ok(false),
            _ => bail!(Syntax, "expected true or false"),
        }
    }

    pub fn quantity(&self, quantity: Quantity, units: Units) -> Result<f64> {
        let bare = units.of(quantity);
        match self {
            Json::Number(number) => bare.of(*number),
            Json::Text(text) => units::parse(text, quantity, || Ok(bare)),
            _ => bail!(Syntax, "expected a number, or text such as \"10us\""),
        }
    }

    pub fn whole_number(&self) -> Result<u32> {
        self.text()?.parse().or_else(|_| bail!(Syntax, "expected a whole number"))
    }

    pub fn fields(&self) -> Result<&[(String, Json)]> {
        match self {
            Json::Object(fields) => Ok(fields),
            _ => bail!(Syntax, "expected an object, {{...}}"),
        }
    }

    /// Whether this value, or any value within it, passes the test.
    fn holds(&self, test: &impl Fn(&Json) -> bool) -> bool {
        match self {
            _ if test(self) => true,
            Json::List(items) => items.iter().any(|item| item.holds(test)),
            Json::Object(fields) => fields.iter().any(|(_, value)| value.holds(test)),
            _ => false,
        }
    }

    /// Accounts for the value of an unknown key. An object with one of the `telling` keys could be a
    /// flow or a server, and is refused. Numbers qualify the verdict.
    pub fn account_as_unknown(
        &self,
        key: &str,
        telling: &[&str],
        record: &mut Record,
    ) -> Result<()> {
        if let Some(found) =
            telling.iter().find(|key| self.holds(&|value| value.get(key).is_some()))
        {
            bail!(
                Syntax,
                "unknown key \"{key}\" holds an object with \"{found}\", which could be a part of the network; move it to its list, or delete it"
            );
        }

        let is_numeric = |value: &Json| match value {
            Json::Text(text) => is_number(text),
            other => matches!(other, Json::Number(_)),
        };
        if self.holds(&is_numeric) {
            record.qualify(format_args!("key \"{key}\""));
        }
        Ok(())
    }

    /// An object's value under a key, unless that is null.
    pub fn get(&self, key: &str) -> Option<&Json> {
        let is_it = |(name, value): &&(String, Json)| name == key && !matches!(value, Json::Null);
        self.fields().ok()?.iter().find(is_it).map(|(_, value)| value)
    }
}

/// The units of bare numbers.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Units([Unit; 3]);

impl Units {
    pub fn of(self, quantity: Quantity) -> Unit {
        self.0[quantity as usize]
    }
}

/// An object whose keys have been checked. What it does not state, it takes from its defaults.
pub(in crate::formats) struct Object<'a> {
    value: &'a Json,
    units: Units,
    defaults: Option<&'a Object<'a>>,
}

impl<'a> Object<'a> {
    /// Refuses a known key that is repeated, and has each unknown one judged.
    pub fn new(
        value: &'a Json,
        known: &[&[&str]],
        defaults: Option<&'a Object<'a>>,
        mut judge: impl FnMut(&str, &Json) -> Result<()>,
    ) -> Result<Self> {
        let mut seen = Vec::new();
        for (key, content) in value.fields()? {
            if !known.iter().any(|keys| keys.contains(&key.as_str())) {
                judge(key, content)?;
            } else if seen.contains(&key) {
                bail!(Syntax, "\"{key}\" is given twice; keep one");
            } else {
                seen.push(key);
            }
        }

        let mut units = defaults.map_or(Units([Unit::BASE; 3]), |defaults| defaults.units);
        for (key, quantity) in [
            ("time_unit", Quantity::Time),
            ("data_unit", Quantity::Data),
            ("rate_unit", Quantity::Rate),
        ] {
            if let Some(unit) = value.get(key) {
                units.0[quantity as usize] =
                    unit.text().and_then(|unit| Unit::parse(&unit, quantity)).at(key)?;
            }
        }
        Ok(Self { value, units, defaults })
    }

    /// Whether it has the key itself.
    pub fn states(&self, key: &str) -> bool {
        self.value.get(key).is_some()
    }

    /// Reads a value in the units of the object that states it. A name is never a default.
    pub fn with_units<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Json, Units) -> Result<T>,
    ) -> Result<Option<T>> {
        match (self.value.get(key), self.defaults) {
            (Some(value), _) => read(value, self.units).at(key).map(Some),
            (None, Some(defaults)) if key != "name" => defaults.with_units(key, read),
            (None, _) => Ok(None),
        }
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Json) -> Result<T>,
    ) -> Result<Option<T>> {
        self.with_units(key, |value, _| read(value))
    }

    pub fn quantity(&self, key: &str, quantity: Quantity) -> Result<Option<f64>> {
        self.with_units(key, |value, units| value.quantity(quantity, units))
    }

    pub fn required<T>(&self, key: &str, read: impl FnOnce(&'a Json) -> Result<T>) -> Result<T> {
        self.require(key, self.optional(key, read)?)
    }

    pub fn require<T>(&self, key: &str, value: Option<T>) -> Result<T> {
        if let Some(value) = value {
            return Ok(value);
        }
        let mut names = self.value.fields()?.iter().map(|(name, _)| name);
        match names.find(|name| *name != key && is_near_miss(name, key)) {
            Some(name) => bail!(Syntax, "\"{key}\" is missing; is \"{name}\" a misspelling of it?"),
            None => bail!(Syntax, "\"{key}\" is missing; add it"),
        }
    }
}
