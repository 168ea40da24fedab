//! What follows `--ros-args` on the command line, in its order. ROS has checked it, but r2r shows too little of it.

use std::path::PathBuf;

#[derive(Debug, PartialEq)]
pub(super) enum Argument {
    ParameterFile(PathBuf),
    /// `KEY:=VALUE` or `NODE:KEY:=VALUE`.
    Parameter(String),
    /// `LEVEL` or `LOGGER:=LEVEL`.
    LogLevel(String),
    /// One that takes no value.
    Switch(String),
    /// A flag for parameters with no `--ros-args` before it, which ROS passes over in silence.
    Stray(String),
}

pub(super) fn given() -> Vec<Argument> {
    parse(std::env::args_os().map(|word| word.to_string_lossy().into_owned()))
}

fn parse(mut words: impl Iterator<Item = String>) -> Vec<Argument> {
    let mut arguments = Vec::new();
    let mut is_for_ros = false;
    while let Some(word) = words.next() {
        match word.as_str() {
            "--ros-args" => is_for_ros = true,
            "--" => is_for_ros = false,
            "--params-file" | "-p" | "--param" if !is_for_ros => arguments.push(Argument::Stray(word)),
            _ if !is_for_ros => {}
            "--params-file" => arguments.extend(words.next().map(|path| Argument::ParameterFile(path.into()))),
            "-p" | "--param" => arguments.extend(words.next().map(Argument::Parameter)),
            "--log-level" => arguments.extend(words.next().map(Argument::LogLevel)),
            switch if switch.starts_with("--") => arguments.push(Argument::Switch(word)),
            _ => {}
        }
    }
    arguments
}

#[test]
fn only_the_words_for_ros_are_read() {
    let line = "node -p a:=1 --ros-args -r x:=y --param b:=2 -- --log-level warn --ros-args --params-file f.yaml";
    let wanted =
        [Argument::Stray("-p".into()), Argument::Parameter("b:=2".into()), Argument::ParameterFile("f.yaml".into())];
    assert_eq!(parse(line.split(' ').map(String::from)), wanted);
}
