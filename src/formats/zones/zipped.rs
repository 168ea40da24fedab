//! Zone files in a zip: KMZ, and AIXM as it is published.

use std::io::Cursor;

use super::{Options, ZoneFile};
use crate::formats::{Fault, file};

const MAX_MEMBERS: usize = 10_000;

pub(super) fn read(bytes: &[u8], options: &Options, zones: &mut ZoneFile) -> Result<(), Fault> {
    let broken = |error| Fault::from(format!("is a broken or half-written KMZ: {error}"));
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    if archive.len() > MAX_MEMBERS {
        return Err(format!("is a KMZ with over {MAX_MEMBERS} members, which is the limit").into());
    }
    let mut allowance = file::MAX_BYTES;
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).map_err(broken)?;
        let name = String::from_utf8_lossy(member.name_raw()).to_lowercase();
        if name.ends_with(".kmz") {
            zones.notes.add("nested KMZ files not opened", &name);
        } else if (name.ends_with(".kml") || name.ends_with(".xml")) && !name.starts_with("__macosx") {
            let in_member =
                |fault: Fault| Fault { reason: format!("member {name:?}, once expanded: {}", fault.reason), ..fault };
            let content = file::read_bounded(&mut member, allowance).map_err(in_member)?;
            allowance -= content.len() as u64;
            match file::decode_in_place(&content) {
                Ok(text) if name.ends_with(".kml") || text.contains("AirspaceTimeSlice") => {
                    zones.read_xml(&text, options).map_err(in_member)?
                }
                Err(fault) if name.ends_with(".kml") => return Err(in_member(fault)),
                // Other XML is only about the zones, such as a list of what was exported.
                _ => {}
            }
        }
    }
    match zones.format {
        "" => return Err("is a zip with no .kml file in it, and no AIXM airspace".into()),
        "kml" => zones.format = "kmz",
        _ => {}
    }
    Ok(())
}
