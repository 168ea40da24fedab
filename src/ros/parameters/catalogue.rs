//! What tools are told of the parameters: their names, meanings and ranges.

use std::collections::BTreeMap;

use r2r::rcl_interfaces::msg::{FloatingPointRange, IntegerRange, ListParametersResult, ParameterDescriptor};
use r2r::rcl_interfaces::srv::ListParameters;
use serde_json::Value;

use super::Tunable;
use super::values::{changed, open_maps, to_message};

pub(super) fn list<'a>(
    names: impl Iterator<Item = &'a String>,
    request: &ListParameters::Request,
) -> ListParametersResult {
    let is_shallow = |rest: &str| request.depth == 0 || (rest.matches('.').count() as u64) < request.depth;
    let is_under = |name: &str, prefix: &String| {
        name == prefix || name.strip_prefix(&format!("{prefix}.")).is_some_and(is_shallow)
    };
    let is_wanted = |name: &&String| {
        if request.prefixes.is_empty() {
            is_shallow(name)
        } else {
            request.prefixes.iter().any(|prefix| is_under(name, prefix))
        }
    };
    let names: Vec<String> = names.filter(is_wanted).cloned().collect();
    let mut prefixes: Vec<String> = names.iter().filter_map(|name| Some(name.rsplit_once('.')?.0.to_owned())).collect();
    prefixes.dedup();
    ListParametersResult { names, prefixes }
}

pub(super) fn describe<T: Tunable>(names: &[String], known: &BTreeMap<String, Value>) -> Vec<ParameterDescriptor> {
    let comments = comments(T::FILE);
    let open_maps = open_maps::<T>();
    // The example in an open map describes all of its entries.
    let of_open_map = |name: &str| {
        let prefix = open_maps.iter().map(|map| format!("{map}.")).find(|prefix| name.starts_with(prefix))?;
        comments.iter().find(|(key, _)| key.starts_with(&prefix)).map(|(_, comment)| comment)
    };
    let describe_one = |name: &String| {
        let value = known.get(name).unwrap_or(&Value::Null);
        let mut descriptor = ParameterDescriptor {
            name: name.clone(),
            type_: to_message(value).type_,
            description: comments.get(name).or_else(|| of_open_map(name)).cloned().unwrap_or_default(),
            dynamic_typing: true,
            ..Default::default()
        };
        if let Some((low, high)) = range::<T>(name, value) {
            if value.is_i64() {
                descriptor.integer_range =
                    vec![IntegerRange { from_value: low as i64, to_value: high as i64, step: 1 }];
            } else {
                descriptor.floating_point_range =
                    vec![FloatingPointRange { from_value: low, to_value: high, step: 0.0 }];
            }
        }
        descriptor
    };
    names.iter().map(describe_one).collect()
}

/// The range that the key's check names when it refuses a wild value. So there is no second table to keep true.
fn range<T: Tunable>(key: &str, value: &Value) -> Option<(f64, f64)> {
    const WILD: i64 = 1_000_000_000_000;
    if !value.is_number() && !value.is_null() {
        return None;
    }
    let (low, high) = [WILD, -WILD].into_iter().find_map(|wild| {
        let refusal = changed(&T::default(), key, &wild.into()).ok()?.validate().err()?;
        match refusal.strip_prefix(key)?.split_whitespace().collect::<Vec<_>>()[..] {
            ["must", "be", "from", low, "to", high, ..] => Some((low.parse::<f64>().ok()?, high.parse().ok()?)),
            ["must", "be", "at", "least", low, ..] => Some((low.parse().ok()?, f64::INFINITY)),
            _ => None,
        }
    })?;
    // A value with a meaning of its own, such as 0 for "automatic", may lie outside, and a slider must reach it.
    let present = value.as_f64().unwrap_or(low);
    Some((low.min(present), high.max(present)))
}

/// The comment beside each key of a parameter file, whether or not the key is itself commented out.
pub(super) fn comments(file: &str) -> BTreeMap<String, String> {
    let (mut comments, mut section) = (BTreeMap::new(), "");
    for line in file.lines() {
        let Some((key, rest)) = line.trim_start_matches([' ', '#']).split_once(':') else { continue };
        match (line.starts_with("      "), rest.split_once(" # ")) {
            (false, None) => section = key,
            (false, Some((_, comment))) => drop(comments.insert(key.to_owned(), comment.to_owned())),
            (true, comment) => {
                comments.extend(comment.map(|(_, comment)| (format!("{section}.{key}"), comment.to_owned())))
            }
        }
    }
    comments
}
