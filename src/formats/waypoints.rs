//! ArduPilot's waypoint lists, which hold missions and fences alike.

use super::Fault;
use super::field::number;
use crate::mission::Item;

pub(super) const HEADING: &str = "QGC WPL 110\n";

/// The lines that are neither blank nor comments, with their numbers.
pub(super) fn rows(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, row)| !columns(row).is_empty() && !row.starts_with('#'))
}

pub(super) fn columns(row: &str) -> Vec<&str> {
    let row = row.split('#').next().unwrap_or_default();
    row.split(|character: char| character.is_whitespace() || ",;".contains(character))
        .filter(|column| !column.is_empty())
        .collect()
}

pub(super) fn is_waypoint_list(text: &str) -> bool {
    rows(text).next().is_some_and(|(_, row)| matches!(columns(&row.to_uppercase())[..], ["QGC", "WPL", ..]))
}

/// Each item with its line.
pub(crate) fn read_waypoint_list(text: &str) -> Result<Vec<(usize, Item)>, Fault> {
    let read = |(line, row): (usize, &str)| {
        let values: Option<Vec<f64>> = columns(row)
            .into_iter()
            .map(|column| number(column).or(column.eq_ignore_ascii_case("nan").then_some(f64::NAN)))
            .collect();
        match values.as_deref() {
            Some(&[_, _, frame, command, a, b, c, d, lat, lon, altitude, _])
                if f64::from(command as u16) == command && f64::from(frame as u8) == frame =>
            {
                Ok((
                    line,
                    Item { command: command as u16, frame: frame as u8, params: [a, b, c, d], lat, lon, altitude },
                ))
            }
            _ => Err(Fault::at(line, format!("expected an item of 12 numbers, with decimal points, not {row:?}"))),
        }
    };
    rows(text).skip(1).map(read).collect()
}

pub(crate) fn waypoint_list(items: &[Item]) -> String {
    let rows = items.iter().enumerate().map(|(index, item)| row(index, item) + "\n");
    std::iter::once(HEADING.to_owned()).chain(rows).collect()
}

pub(super) fn row(index: usize, item: &Item) -> String {
    let Item { command, frame, params: [a, b, c, d], lat, lon, altitude } = item;
    let is_current = u8::from(index == 0);
    format!("{index}\t{is_current}\t{frame}\t{command}\t{a}\t{b}\t{c}\t{d}\t{lat:.8}\t{lon:.8}\t{altitude}\t1")
}
