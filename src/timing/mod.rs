//! When the aircraft is where, and how near that brings it to zones that move or are timed.

mod conflict;
mod encounter;
mod refine;
mod splice;
mod timetable;

pub(crate) use conflict::{Conflict, Separation};
pub(crate) use encounter::{Encounter, Lookout};
pub(crate) use refine::{Splitter, ellipse_box, refine_in_time};
pub(crate) use timetable::Timetable;
