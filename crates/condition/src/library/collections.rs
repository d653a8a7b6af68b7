//! Lists and maps, and what it means when a map lacks a key.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Library;
use super::compare::as_double;
use crate::fault::{Evaluated, Fault, error, missing};
use crate::input::Sent;
use crate::json;
use crate::value::{Entry, Object, Value};

const ENTRIES_IN_A_STEP: usize = 4;

fn not_a(what: &str, value: &Value) -> Box<Fault> {
    error(format!(
        "{what} is needed, and this is of type {}",
        value.type_name()
    ))
}

/// Where the question could have sent more keys of a map, and the part that it did send.
fn sent_part<'a>(map: &Value<'a>) -> Option<(Sent, &'a str)> {
    match map {
        Value::Object(object) => object.sent,
        _ => None,
    }
}

impl<'a> Library<'a> {
    /// A map of keys and values that come by turns.
    pub fn map_of(&self, parts: &[Value<'a>]) -> Evaluated<Value<'a>> {
        let mut entries = Vec::new();
        for [key, value] in parts.as_chunks().0 {
            if !matches!(
                key,
                Value::Bool(_) | Value::Int(_) | Value::Uint(_) | Value::String(_)
            ) {
                return Err(not_a("a bool, int, uint or string as a key", key));
            }
            if self.among_entries(&entries, key)?.is_some() {
                return Err(error("a map has the same key twice"));
            }
            entries.push((key.clone(), value.clone()));
        }
        Value::map(entries)
    }

    fn among_entries(
        &self,
        entries: &[Entry<'a>],
        key: &Value<'a>,
    ) -> Evaluated<Option<Value<'a>>> {
        for (candidate, value) in entries {
            if self.equal_items(candidate, key)? {
                return Ok(Some(value.clone()));
            }
        }
        Ok(None)
    }

    /// The text under a key, and where that comes from unless it is stored.
    fn in_object(
        &self,
        object: &Object<'a>,
        key: &Value,
    ) -> Evaluated<Option<(&'a str, Option<Sent>)>> {
        let Value::String(key) = key else {
            return Ok(None);
        };
        self.meter
            .scan(object.stored.len() + object.sent.map_or(0, |(_, json)| json.len()))?;
        let stored = json::field(object.stored, key).map(|value| (value, None));
        Ok(stored.or_else(|| {
            let (sent, json) = object.sent?;
            Some((json::field(json, key)?, Some(sent)))
        }))
    }

    pub(super) fn look_up(&self, map: &Value<'a>, key: &Value<'a>) -> Evaluated<Option<Value<'a>>> {
        match map {
            Value::Map(map) => self.among_entries(&map.items, key),
            Value::Object(object) => {
                let found = self.in_object(object, key)?;
                found
                    .map(|(json, sent)| json::value(json, sent, &self.meter))
                    .transpose()
            }
            other => Err(not_a("a map", other)),
        }
    }

    /// The fault for input that was not sent: a key of this part, or without one, any key.
    #[cold]
    fn not_sent(&self, (sent, part): (Sent, &str), key: Option<&str>) -> Box<Fault> {
        let document = sent.json(self.input);
        let path = json::path_to(part, document);
        let levels = 1 + path.matches(['.', '[']).count();
        let name = [
            sent.name(),
            &path,
            &key.map(json::selector).unwrap_or_default(),
        ]
        .concat();
        self.meter
            .scan(levels * document.len())
            .err()
            .unwrap_or_else(|| missing(name))
    }

    pub fn select(&self, map: &Value<'a>, key: &Value<'a>) -> Evaluated<Value<'a>> {
        self.look_up(map, key)?
            .ok_or_else(|| match (sent_part(map), key) {
                (Some(part), Value::String(key)) => self.not_sent(part, Some(key)),
                (None, Value::String(key)) => {
                    error(format!("there is no such key: {}", json::selector(key)))
                }
                _ => error(format!("there is no such key of type {}", key.type_name())),
            })
    }

    pub fn has_key(&self, map: &Value<'a>, key: &Value<'a>) -> Evaluated<bool> {
        let Value::Object(object) = map else {
            return Ok(self.look_up(map, key)?.is_some());
        };
        match (self.in_object(object, key)?, object.sent, key) {
            (None, Some(part), Value::String(key)) if self.input.is_partial => {
                Err(self.not_sent(part, Some(key)))
            }
            (found, ..) => Ok(found.is_some()),
        }
    }

    /// All entries of a map. Those of the input are in the order of their keys.
    pub(super) fn entries_of<'v>(&self, map: &'v Value<'a>) -> Evaluated<Cow<'v, [Entry<'a>]>> {
        let object = match map {
            Value::Map(map) => return Ok(Cow::Borrowed(&map.items)),
            Value::Object(object) => object,
            other => return Err(not_a("a list or map", other)),
        };
        let mut fields = BTreeMap::new();
        if let Some(part @ (sent, json)) = object.sent {
            if self.input.is_partial {
                return Err(self.not_sent(part, None));
            }
            self.meter.scan(4 * json.len())?;
            fields.extend(json::fields(json).map(|(key, value)| (key, (value, Some(sent)))));
        }
        self.meter.scan(4 * object.stored.len())?;
        fields.extend(json::fields(object.stored).map(|(key, value)| (key, (value, None))));
        self.meter.spend(fields.len() / ENTRIES_IN_A_STEP)?;
        let entries = fields.into_iter().map(|(key, (value, sent))| {
            self.meter.spend_bytes(key.len())?;
            Ok((json::string(key), json::value(value, sent, &self.meter)?))
        });
        entries.collect::<Evaluated<Vec<_>>>().map(Cow::Owned)
    }

    /// What a macro goes through: the items of a list, or the keys of a map.
    pub fn items_of<'v>(&self, range: &'v Value<'a>) -> Evaluated<Cow<'v, [Value<'a>]>> {
        if let Value::List(list) = range {
            return Ok(Cow::Borrowed(&list.items));
        }
        let entries = self.entries_of(range)?;
        self.meter.spend(entries.len() / ENTRIES_IN_A_STEP)?;
        Ok(entries.iter().map(|(key, _)| key.clone()).collect())
    }

    pub(super) fn index(
        &self,
        container: &Value<'a>,
        index: &Value<'a>,
    ) -> Evaluated<Option<Value<'a>>> {
        match (container, as_double(index)) {
            (Value::Map(_) | Value::Object(_), _) => self.select(container, index).map(Some),
            (Value::List(list), Some(at)) => {
                let item = list
                    .items
                    .get(at as usize)
                    .filter(|_| at >= 0.0 && at.fract() == 0.0);
                Ok(Some(
                    item.cloned()
                        .ok_or_else(|| error("the list has no such index"))?,
                ))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn contains(
        &self,
        container: &Value<'a>,
        wanted: &Value<'a>,
    ) -> Evaluated<Option<bool>> {
        match container {
            Value::Map(_) | Value::Object(_) => self.has_key(container, wanted).map(Some),
            Value::List(list) => {
                for item in &list.items {
                    if self.equal_items(item, wanted)? {
                        return Ok(Some(true));
                    }
                }
                Ok(Some(false))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn size(&self, value: &Value<'a>) -> Evaluated<Option<usize>> {
        Ok(match value {
            Value::String(text) => Some(text.chars().count()),
            Value::Bytes(bytes) => Some(bytes.len()),
            Value::List(list) => Some(list.items.len()),
            Value::Map(_) | Value::Object(_) => Some(self.entries_of(value)?.len()),
            _ => None,
        })
    }
}
