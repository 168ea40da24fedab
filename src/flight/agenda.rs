//! Which job is out, and when the next is due.

use std::time::Duration;

use super::HeightLimits;
use super::job::{Basis, Effort, Ticket};

#[derive(Clone, Copy, Debug, Default)]
enum Work {
    /// Nothing has been decided, or the last decision came too late to use.
    #[default]
    Owed,
    Running(Ticket),
    Done {
        ticket: Ticket,
        at: f64,
    },
}

#[derive(Debug, Default)]
pub(super) struct Agenda {
    work: Work,
    issued: u64,
    /// The serial of a patient job that is still running, though it may have been abandoned.
    patient: Option<u64>,
    /// A newer basis than the patient job's, for which it need not be abandoned.
    excused: Option<Basis>,
    /// How many outcomes in a row came too late.
    pub overtaken: u32,
    /// What the last decision took.
    pub solve_time: Duration,
    pub iterations: usize,
}

impl Agenda {
    /// The effort of the job in hand.
    pub fn running(&self) -> Option<Effort> {
        if let Work::Running(ticket) = self.work { Some(ticket.effort) } else { None }
    }

    /// The effort behind the last decision, and its time.
    pub fn done(&self) -> Option<(Effort, f64)> {
        if let Work::Done { ticket, at } = self.work { Some((ticket.effort, at)) } else { None }
    }

    /// Whether the last job was made from just this.
    pub fn has_seen(&self, basis: Basis) -> bool {
        match self.work {
            Work::Owed => false,
            Work::Running(ticket) => ticket.basis == basis || self.excused == Some(basis),
            Work::Done { ticket, .. } => ticket.basis == basis,
        }
    }

    /// Takes the last decision to hold for a newer basis too, or lets the job in hand finish first.
    pub fn extend_decision(&mut self, basis: Basis) {
        match &mut self.work {
            Work::Done { ticket, .. } => ticket.basis = basis,
            _ => self.excused = Some(basis),
        }
    }

    pub fn is_patient_running(&self) -> bool {
        self.patient.is_some()
    }

    /// Abandons any job in hand for a new one.
    pub fn issue(&mut self, effort: Effort, basis: Basis, passed: usize, heights: Option<HeightLimits>) -> Ticket {
        self.issued += 1;
        self.excused = None;
        let ticket = Ticket { serial: self.issued, effort, basis, passed, heights };
        self.work = Work::Running(ticket);
        if effort == Effort::Patient {
            self.patient = Some(ticket.serial);
        }
        ticket
    }

    /// Returns whether this was the job in hand.
    pub fn finish(&mut self, ticket: Ticket, now: f64) -> bool {
        self.patient.take_if(|serial| *serial == ticket.serial);
        let is_in_hand = matches!(self.work, Work::Running(in_hand) if in_hand == ticket);
        if is_in_hand {
            self.work = Work::Done { ticket, at: now };
        }
        is_in_hand
    }

    /// Abandons any job in hand, and asks for another.
    pub fn start_over(&mut self) {
        self.work = Work::Owed;
    }
}
