use std::path::PathBuf;

use serde_json::{Value, json};

use super::{Exit, print, read_input};
use crate::envelope::{Interval, envelope};
use crate::formats::field::Field;
use crate::formats::{Fault, file, report, tree};
use crate::geometry::Pose;
use crate::problem::InputError;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Lines of {"start": {"x", "y", "yaw"}, "end", "length", "max_curvature"}. `-` reads standard input.
    file: PathBuf,
}

pub(super) fn run(Arguments { file: path }: &Arguments) -> Result<(), Exit> {
    let text = file::decode(&read_input(path)?).map_err(|fault| fault.in_file(path))?;
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        print(answer(line).map_err(|fault| Fault::at(number, fault.reason).in_file(path))?)?;
    }
    Ok(())
}

fn answer(line: &str) -> Result<Value, Fault> {
    let patches = envelope(&interval(&Field::root(&tree::json(line)?))?).map_err(|error| error.to_string())?;
    Ok(json!({"patches": patches.iter().map(|patch| json!({"corners": report::corners(patch)})).collect::<Value>()}))
}

fn interval(case: &Field) -> Result<Interval, InputError> {
    let pose = |pose: Field| {
        Ok::<_, InputError>(Pose::new(
            pose.need("x")?.number()?,
            pose.need("y")?.number()?,
            pose.need("yaw")?.number()?,
        ))
    };
    Ok(Interval {
        start: pose(case.need("start")?)?,
        end: pose(case.need("end")?)?,
        length: case.need("length")?.number()?,
        max_curvature: case.need("max_curvature")?.number()?,
    })
}
