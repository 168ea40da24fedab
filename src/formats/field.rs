//! Reading a tree, with errors that name the key. Keys match in any letter case, and null counts as absent.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::problem::InputError;

/// A value, and the way to it from the root.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub value: &'a Value,
    parent: Option<(&'a Field<'a>, Step<'a>)>,
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

impl<'a> Field<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { value, parent: None }
    }

    /// Such as `zones[2].circle`.
    pub fn path(&self) -> String {
        match self.parent {
            None => String::new(),
            Some((parent, Step::Index(index))) => format!("{}[{index}]", parent.path()),
            Some((Field { parent: None, .. }, Step::Key(key))) => key.into(),
            Some((parent, Step::Key(key))) => format!("{}.{key}", parent.path()),
        }
    }

    pub fn error(&self, reason: impl Into<String>) -> InputError {
        InputError::new(if self.parent.is_some() { self.path() } else { "the file".into() }, reason)
    }

    fn must_be(&self, kind: &str) -> InputError {
        self.error(format!("must be {kind}, not {}", describe(self.value)))
    }

    pub fn entries(&self) -> impl Iterator<Item = (&'a str, Field<'_>)> {
        let entries = self.value.as_object().into_iter().flatten();
        entries.map(|(key, value)| (key.trim(), Field { value, parent: Some((self, Step::Key(key.trim()))) }))
    }

    pub fn get(&self, key: &str) -> Option<Field<'_>> {
        // Trimming every name would take most of the time, so only one that is longer and has space at an end is.
        let is_padded = |name: &str| {
            [name.as_bytes()[0], name.as_bytes()[name.len() - 1]].iter().any(|end| !end.is_ascii_graphic())
        };
        let is_key = |name: &str| {
            name.eq_ignore_ascii_case(key)
                || (name.len() > key.len() && is_padded(name) && name.trim().eq_ignore_ascii_case(key))
        };
        let (name, value) = self.value.as_object()?.iter().find(|(name, value)| is_key(name) && !value.is_null())?;
        Some(Field { value, parent: Some((self, Step::Key(name.trim()))) })
    }

    pub fn need(&self, key: &str) -> Result<Field<'_>, InputError> {
        self.get(key).ok_or_else(|| {
            if self.value.is_object() { self.error(format!("needs the key `{key}`")) } else { self.must_be("a map") }
        })
    }

    /// Refuses anything but a map whose keys are among `known`, each given once.
    pub fn only(&self, known: &[&str]) -> Result<(), InputError> {
        let mut seen = vec![false; known.len()];
        for (key, field) in self.entries() {
            match known.iter().position(|known| known.eq_ignore_ascii_case(key)) {
                None => return Err(field.error(unknown(key, known.iter().copied()))),
                Some(index) if std::mem::replace(&mut seen[index], true) => return Err(field.error("is given twice")),
                Some(_) => {}
            }
        }
        if self.value.is_object() { Ok(()) } else { Err(self.must_be("a map")) }
    }

    pub fn items(&self) -> Result<impl ExactSizeIterator<Item = Field<'_>>, InputError> {
        let items = self.value.as_array().ok_or_else(|| self.must_be("a list"))?;
        Ok(items.iter().enumerate().map(|(index, value)| Field { value, parent: Some((self, Step::Index(index))) }))
    }

    /// Reads each item of the list under `key`, if there is one.
    pub fn each<T>(
        &self,
        key: &str,
        mut read: impl FnMut(Field) -> Result<T, InputError>,
    ) -> Result<Vec<T>, InputError> {
        self.get(key).map_or(Ok(Vec::new()), |list| list.items()?.map(&mut read).collect())
    }

    /// A finite number, which may be written as text.
    pub fn number(&self) -> Result<f64, InputError> {
        self.value.as_f64().or_else(|| number(self.value.as_str()?)).ok_or_else(|| self.must_be("a number"))
    }

    pub fn number_at(&self, key: &str) -> Result<Option<f64>, InputError> {
        self.get(key).map(|field| field.number()).transpose()
    }

    /// The first two numbers of a list.
    pub fn pair(&self) -> Result<[f64; 2], InputError> {
        let mut items = self.items()?;
        match (items.next(), items.next()) {
            (Some(first), Some(second)) => Ok([first.number()?, second.number()?]),
            _ => Err(self.error("needs two numbers")),
        }
    }

    pub fn flag(&self) -> Result<bool, InputError> {
        flag(self.value).ok_or_else(|| self.must_be("true or false"))
    }

    /// Text, or a number as text.
    pub fn text(&self) -> Result<String, InputError> {
        match self.value {
            Value::String(text) => Ok(text.trim().into()),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.must_be("text")),
        }
    }

    /// The text under `key`, if there is any.
    pub fn text_at(&self, key: &str) -> Option<String> {
        self.get(key)?.text().ok().filter(|text| !text.is_empty())
    }

    /// The list or map that this text holds as JSON, as GIS programs write one into a flat table.
    pub fn unpacked(&self) -> Option<Value> {
        serde_json::from_str(self.value.as_str().filter(|text| text.starts_with(['[', '{']))?).ok()
    }

    /// `section`, changed by this map's entries.
    pub fn onto<T: Serialize + DeserializeOwned>(&self, section: T) -> Result<T, InputError> {
        let tree = serde_json::to_value(&section).unwrap_or_default();
        self.only(&Field::root(&tree).entries().map(|(key, _)| key).collect::<Vec<_>>())?;
        let mut given = self.entries().filter(|(_, field)| !field.value.is_null());
        given.try_fold(section, |section, (key, field)| {
            with_value(&section, &key.to_lowercase(), field.value).map_err(|reason| field.error(reason))
        })
    }
}

/// A finite number.
pub(crate) fn number(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.trim().replace('−', "-").parse()).ok().filter(|number: &f64| number.is_finite())
}

fn flag(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| match value.as_str()?.trim().to_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => None,
    })
}

/// `section` with the value under a dotted `key` replaced. Scenario files and ROS parameters both come this way.
pub(crate) fn with_value<T: Serialize + DeserializeOwned>(section: &T, key: &str, value: &Value) -> Result<T, String> {
    let tree = serde_json::to_value(section).unwrap_or_default();
    let attempt = |value: Value| {
        let mut tree = tree.clone();
        *tree.pointer_mut(&format!("/{}", key.replace('.', "/"))).ok_or("is not a known key")? = value;
        serde_json::from_value(tree).map_err(|error| {
            let expected = error
                .to_string()
                .rsplit_once("expected ")
                .map_or_else(|| error.to_string(), |(_, expected)| expected.into());
            match expected.as_str() {
                "f64" => "a number".to_owned(),
                "usize" | "u8" | "u64" => "a whole number that is not negative or too large".into(),
                "a sequence" => "a list".into(),
                "string or map" => "a word".into(),
                _ => expected,
            }
        })
    };
    attempt(value.clone()).or_else(|expected| {
        let number = Field::root(value).number().ok();
        let respelt = [
            number.map(|number| {
                if number.fract() == 0.0 && number.abs() < 1e15 { Value::from(number as i64) } else { number.into() }
            }),
            value.as_str().map(|word| word.trim().to_lowercase().into()),
            flag(value).map(Value::from),
            // YAML 1.1, which ROS uses, reads a bare `off` as false.
            (*value == false).then(|| "off".into()),
        ];
        let accepted = respelt.into_iter().flatten().find_map(|value| attempt(value).ok());
        accepted.ok_or_else(|| format!("must be {expected}, not {}", describe(value)))
    })
}

/// Why `key` is refused, with the nearest right one.
pub(crate) fn unknown<'a>(key: &str, known: impl Iterator<Item = &'a str>) -> String {
    let key: String = key.to_lowercase().chars().take(100).collect();
    let likeness = |known: &str| {
        strsim::normalized_damerau_levenshtein(&key, known) + f64::from(key.len() > 2 && known.contains(&key)) / 2.0
    };
    let known: Vec<&str> = known.collect();
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) < 0.4 && known.len() <= 15 => {
            format!("is not a known key: the keys here are `{}`", known.join("`, `"))
        }
        Some(nearest) => format!("is not a known key: did you mean `{nearest}`?"),
        None => "is not a known key".into(),
    }
}

fn describe(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "a map".into(),
        Value::Null => "nothing".into(),
        _ => value.to_string().chars().take(60).collect(),
    }
}
