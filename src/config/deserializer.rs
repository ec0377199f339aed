//! Hands plain values to serde, with an error that says which kind of mistake was made.

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, Error as _, Expected, IntoDeserializer, Unexpected, Visitor};
use serde_json::{Map, Value};

const A_TABLE: &str = "a table, like { key = \"value\" }";

#[derive(Debug, thiserror::Error)]
pub(super) enum Mistake {
    #[error("unknown key {key}")]
    UnknownKey { key: String, known: &'static [&'static str] },
    #[error("it needs the key {0}")]
    MissingKey(&'static str),
    #[error("invalid length {length}, expected {expected}")]
    Length { length: usize, expected: String },
    #[error("{0}")]
    Other(String),
}

impl de::Error for Mistake {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::Other(message.to_string())
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::UnknownKey { key: key.to_owned(), known }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::MissingKey(key)
    }

    fn invalid_length(length: usize, expected: &dyn Expected) -> Self {
        Self::Length { length, expected: expected.to_string() }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let found = if found == Unexpected::Unit { Unexpected::Other("null") } else { found };
        Self::Other(format!("invalid type: {found}, expected {expected}"))
    }

    fn unknown_variant(value: &str, known: &'static [&'static str]) -> Self {
        let expected = match known {
            [only] => format!("`{only}`"),
            [first, second] => format!("`{first}` or `{second}`"),
            _ => format!("one of `{}`", known.join("`, `")),
        };
        Self::Other(format!("unknown value `{value}`, expected {expected}"))
    }
}

#[derive(Clone, Copy)]
pub(super) struct ValueDeserializer<'de>(pub(super) &'de Value);

impl ValueDeserializer<'_> {
    fn is_not(self, expected: &str) -> Mistake {
        let found = match self.0 {
            Value::Null => Unexpected::Unit,
            Value::Bool(flag) => Unexpected::Bool(*flag),
            Value::Number(number) => match number.as_i64() {
                Some(integer) => Unexpected::Signed(integer),
                None => Unexpected::Float(number.as_f64().unwrap_or_default()),
            },
            Value::String(text) => Unexpected::Str(text),
            Value::Array(_) => Unexpected::Seq,
            Value::Object(_) => Unexpected::Map,
        };
        Mistake::invalid_type(found, &expected)
    }
}

fn entries<'de>(table: &'de Map<String, Value>) -> impl de::MapAccess<'de, Error = Mistake> {
    MapDeserializer::new(table.iter().map(|(key, value)| (key.as_str(), ValueDeserializer(value))))
}

fn visit_items<'de, V: Visitor<'de>>(items: &'de [Value], visitor: V) -> Result<V::Value, Mistake> {
    let mut unread = SeqDeserializer::<_, Mistake>::new(items.iter().map(ValueDeserializer));
    let value = visitor.visit_seq(&mut unread)?;
    match unread.end() {
        Ok(()) => Ok(value),
        Err(_) => Err(Mistake::Other(format!(
            "invalid length {}, expected fewer elements in array",
            items.len()
        ))),
    }
}

impl<'de> de::Deserializer<'de> for ValueDeserializer<'de> {
    type Error = Mistake;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(flag) => visitor.visit_bool(*flag),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(natural), _) => visitor.visit_u64(natural),
                (None, Some(negative)) => visitor.visit_i64(negative),
                (None, None) => visitor.visit_f64(number.as_f64().unwrap_or_default()),
            },
            Value::String(text) => visitor.visit_borrowed_str(text),
            Value::Array(items) => visit_items(items, visitor),
            Value::Object(table) => visitor.visit_map(entries(table)),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        visitor.visit_newtype_struct(self)
    }

    /// serde would name the struct, which means nothing to a user.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::Object(table) => visitor.visit_map(entries(table)),
            Value::Array(items) => match visit_items(items, visitor) {
                Err(Mistake::Length { length, .. }) => {
                    Err(Mistake::invalid_length(length, &A_TABLE))
                }
                outcome => outcome,
            },
            _ => Err(self.is_not(A_TABLE)),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _words: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::String(word) => visitor.visit_enum(word.as_str().into_deserializer()),
            Value::Object(table) if table.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(entries(table)))
            }
            Value::Object(_) => {
                Err(Mistake::invalid_value(Unexpected::Map, &"map with a single key"))
            }
            _ => Err(self.is_not("string or map")),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf
        unit unit_struct seq tuple tuple_struct map identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de, Mistake> for ValueDeserializer<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
