//! The parameter files and `-p` rules that a node is started with. r2r reads them too, but it matches few of the
//! section names that ROS allows, and forgets which section a key came from.

use std::fmt;
use std::path::Path;

use serde::de::{Deserialize, Deserializer, EnumAccess, IgnoredAny, MapAccess, SeqAccess, VariantAccess, Visitor};
use serde_json::Value;

use crate::formats::tree::yaml_documents;
use crate::formats::{FileError, file};
use crate::ros::arguments::{self, Argument};

const PARAMETERS_KEY: &str = "ros__parameters";

/// One file, or one rule.
pub(super) struct Source {
    /// What to call it in a complaint.
    pub name: String,
    pub sections: Vec<Section>,
}

pub(super) struct Section {
    /// The nodes that it is for, as written. A rule that names no node has none.
    pub address: Option<String>,
    /// Dotted keys, in the order written.
    pub entries: Vec<(String, Value)>,
}

/// In the order of the command line.
pub(super) fn given() -> Result<Vec<Source>, String> {
    let read = |argument: Argument| match argument {
        Argument::ParameterFile(path) => Some(read_file(&path).map_err(|error| error.to_string())),
        Argument::Parameter(rule) => Some(read_rule(&rule)),
        _ => None,
    };
    arguments::given().into_iter().filter_map(read).collect()
}

fn read_file(path: &Path) -> Result<Source, FileError> {
    let bytes = file::read(path)?;
    if encoding_rs::Encoding::for_bom(&bytes).is_none() && str::from_utf8(&bytes).is_err() {
        return Err(FileError::new(path, "is in an encoding that ROS cannot read: save it as UTF-8"));
    }
    // ROS takes an empty file.
    let text = if bytes.trim_ascii().is_empty() { Ok(String::new()) } else { file::decode(&bytes) };
    let text = text.map_err(|fault| fault.in_file(path))?;
    let sections = sections(&text).map_err(|reason| FileError::new(path, reason))?;
    Ok(Source { name: path.to_string_lossy().into_owned(), sections })
}

pub(super) fn sections(text: &str) -> Result<Vec<Section>, String> {
    let mut sections = Vec::new();
    for document in yaml_documents::<Tree>(text)? {
        if let Tree::Map(entries) = document {
            collect_sections("", entries, &mut sections)?;
        }
    }
    Ok(sections)
}

/// Every key above `ros__parameters` is a part of the address.
fn collect_sections(address: &str, entries: Vec<(String, Tree)>, sections: &mut Vec<Section>) -> Result<(), String> {
    for (key, tree) in entries {
        match tree {
            Tree::Map(entries) if key.starts_with(PARAMETERS_KEY) => {
                sections.push(Section { address: Some(address.into()), entries: dotted("", entries) });
            }
            Tree::Map(entries) => collect_sections(&joined(address, '/', &key), entries, sections)?,
            Tree::Leaf(_) => {
                let place = joined(address, '/', &key);
                return Err(format!("{place} is not under a node's name and `{PARAMETERS_KEY}`, with two underscores"));
            }
        }
    }
    Ok(())
}

fn dotted(group: &str, entries: Vec<(String, Tree)>) -> Vec<(String, Value)> {
    let leaves = |(key, tree): (String, Tree)| match tree {
        Tree::Leaf(value) => vec![(joined(group, '.', &key), value)],
        Tree::Map(entries) => dotted(&joined(group, '.', &key), entries),
    };
    entries.into_iter().flat_map(leaves).collect()
}

fn joined(first: &str, separator: char, second: &str) -> String {
    if first.is_empty() { second.into() } else { format!("{first}{separator}{second}") }
}

pub(super) fn read_rule(rule: &str) -> Result<Source, String> {
    let name = format!("-p {rule}");
    let (target, text) = rule.split_once(":=").ok_or_else(|| format!("{name} lacks `:=`"))?;
    let (address, key) = match target.split_once(':') {
        Some((node, key)) => (Some(node.to_owned()), key),
        None => (None, target),
    };
    let value = match yaml_documents::<Tree>(text).map_err(|reason| format!("{name}: {reason}"))?.pop() {
        Some(Tree::Leaf(value)) => value,
        _ => return Err(format!("{name} needs quotes round its value, inside those for the shell")),
    };
    Ok(Source { name, sections: vec![Section { address, entries: vec![(key.into(), value)] }] })
}

/// YAML as ROS takes it: a key may come twice, and `null` is a word like any other.
enum Tree {
    Leaf(Value),
    Map(Vec<(String, Tree)>),
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_any(TreeVisitor)
    }
}

struct TreeVisitor;

impl<'de> Visitor<'de> for TreeVisitor {
    type Value = Tree;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("parameters")
    }

    fn visit_unit<E>(self) -> Result<Tree, E> {
        Ok(Tree::Leaf("null".into()))
    }

    fn visit_none<E>(self) -> Result<Tree, E> {
        Ok(Tree::Map(Vec::new()))
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Tree, E> {
        Ok(Tree::Leaf(flag.into()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Tree, E> {
        Ok(Tree::Leaf(number.into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Tree, E> {
        Ok(Tree::Leaf(number.into()))
    }

    fn visit_u128<E>(self, number: u128) -> Result<Tree, E> {
        Ok(Tree::Leaf((number as f64).into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Tree, E> {
        Ok(Tree::Leaf(if number.is_finite() { number.into() } else { number.to_string().into() }))
    }

    fn visit_str<E>(self, text: &str) -> Result<Tree, E> {
        Ok(Tree::Leaf(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Tree, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = source.next_element()? {
            items.push(match item {
                Tree::Leaf(value) => value,
                Tree::Map(_) => Value::Object(Default::default()),
            });
        }
        Ok(Tree::Leaf(items.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Tree, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = source.next_entry()? {
            entries.push(entry);
        }
        Ok(Tree::Map(entries))
    }

    /// A value with a tag, which ROS passes over.
    fn visit_enum<A: EnumAccess<'de>>(self, source: A) -> Result<Tree, A::Error> {
        let (IgnoredAny, value) = source.variant()?;
        value.newtype_variant()
    }
}
