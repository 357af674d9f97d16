//! Angles in three parts, as in 18:25:01.2, 18h25m01.2s or −13°05′20″.

/// What the first part of such an angle counts, where no letter says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sexagesimal {
    /// Hours, as in a right ascension.
    Hours,
    /// Degrees.
    Degrees,
}

impl Sexagesimal {
    /// The degrees of an angle in two or three parts.
    pub(crate) fn degrees(self, text: &str) -> Option<f64> {
        let is_negative = text.starts_with(['-', '−']);
        let parts: Vec<f64> = text
            .trim_start_matches(['-', '−', '+'])
            .split(|mark| ": hdms°'′\"″".contains(mark))
            .filter(|part| !part.is_empty())
            .map(|part| part.replace(',', ".").parse().ok())
            .collect::<Option<_>>()?;
        let (&first, others) = parts.split_first()?;
        let is_sound = (1..=2).contains(&others.len())
            && first.fract() == 0.0
            && others.iter().all(|part| (0.0..=60.0).contains(part));
        if !is_sound {
            return None;
        }
        let size = first + others[0] / 60.0 + others.get(1).map_or(0.0, |seconds| seconds / 3600.0);
        let is_in_hours = text.contains('h') || (self == Self::Hours && !text.contains(['d', '°']));
        let degrees = if is_in_hours { 15.0 * size } else { size };
        Some(if is_negative { -degrees } else { degrees })
    }
}
