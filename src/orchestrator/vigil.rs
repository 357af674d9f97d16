//! Noticing that this process has stood still, as under Ctrl-Z or a laptop's lid.
//!
//! Its workers take that for its end and drop their job, so the failures that follow are not
//! theirs.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

/// It looks at the clocks this often within the workers' patience.
const TICKS: u32 = 10;

/// The failures that a suspension causes show within this many times the patience, and `SLACK`.
const AFTERMATH: u32 = 3;
const SLACK: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
struct Suspension {
    length: Duration,
    end: Instant,
}

struct Record {
    last_tick: Instant,
    /// The last tick, on the clock that also runs while the machine sleeps.
    last_tick_by_calendar: SystemTime,
    latest: Option<Suspension>,
}

#[derive(Clone)]
pub(super) struct Vigil {
    patience: Duration,
    record: Arc<Mutex<Record>>,
}

impl Vigil {
    /// For workers that wait `patience` for a word.
    pub fn new(patience: Duration) -> Self {
        let record = Record {
            last_tick: Instant::now(),
            last_tick_by_calendar: SystemTime::now(),
            latest: None,
        };
        Self {
            patience,
            record: Arc::new(record.into()),
        }
    }

    /// Must run for as long as the vigil is asked anything.
    pub async fn keep(self) {
        loop {
            tokio::time::sleep(self.patience / TICKS).await;
            self.tick();
        }
    }

    fn tick(&self) -> Option<Suspension> {
        let mut record = self.record.lock().unwrap_or_else(PoisonError::into_inner);
        let length = record
            .last_tick
            .elapsed()
            .max(record.last_tick_by_calendar.elapsed().unwrap_or_default());
        record.last_tick = Instant::now();
        record.last_tick_by_calendar = SystemTime::now();
        if length > self.patience / 2 {
            record.latest = Some(Suspension {
                length,
                end: record.last_tick,
            });
        }
        record.latest
    }

    /// The length of a suspension that could explain a failure now.
    pub fn recent_suspension(&self) -> Option<Duration> {
        let Suspension { length, end } = self.tick()?;
        if end.elapsed() < self.patience * AFTERMATH + SLACK {
            Some(length)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sleep_of_the_machine_shows_on_the_calendar_alone() {
        let vigil = Vigil::new(Duration::from_secs(600));
        assert_eq!(vigil.recent_suspension(), None);
        vigil.record.lock().unwrap().last_tick_by_calendar -= Duration::from_secs(3600);
        assert_eq!(vigil.recent_suspension().unwrap().as_secs() / 60, 60);
    }
}
