//! Tables of ratios as coloured cells, several to a picture.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Area, colour, figure, font};
use crate::{Error, Figure, significant};

const CELL: (i32, i32) = (84, 30);
const LEFT: i32 = 84;
const TOP: i32 = 34;
const BOTTOM: i32 = 56;
const KEY_HEIGHT: i32 = 52;

/// A cell has its full colour from this ratio on.
const FULL_RATIO: f64 = 30.0;

/// One measured ratio.
#[derive(Clone, Copy, Debug)]
pub struct RatioCell {
    /// Its value.
    pub ratio: f64,
    /// Whether it is left white.
    pub is_tie: bool,
}

/// One table.
#[derive(Clone, Debug)]
pub struct RatioTable {
    /// What stands above it.
    pub title: String,
    /// What varies from column to column.
    pub across: String,
    /// The columns' names.
    pub columns: Vec<String>,
    /// Each row's name and cells, from the top. An empty cell was not measured.
    pub rows: Vec<(String, Vec<Option<RatioCell>>)>,
}

/// Tables in rows and columns.
#[derive(Clone, Debug)]
pub struct RatioMap {
    /// Two lines above them all.
    pub key: [String; 2],
    /// What varies from row to row in each table.
    pub down: String,
    /// The tables, row by row.
    pub tables: Vec<Vec<RatioTable>>,
}

impl RatioTable {
    fn size(&self) -> (i32, i32) {
        (
            LEFT + self.columns.len() as i32 * CELL.0,
            TOP + self.rows.len() as i32 * CELL.1 + BOTTOM,
        )
    }
}

impl RatioMap {
    fn draw_cell(&self, area: &Area, (x, y): (i32, i32), cell: RatioCell) -> Result<(), Error> {
        let RatioCell { ratio, is_tie } = cell;
        let factor = ratio.max(1.0 / ratio);
        let strength = if is_tie {
            0.0
        } else {
            0.12 + 0.88 * factor.log(FULL_RATIO).min(1.0)
        };
        let corners = [(x, y), (x + CELL.0 - 2, y + CELL.1 - 2)];
        area.draw(&Rectangle::new(
            corners,
            colour(if ratio > 1.0 { 0 } else { 2 })
                .mix(strength)
                .filled(),
        ))?;
        area.draw(&Rectangle::new(corners, BLACK.mix(0.15)))?;
        let text = if ratio < 10.0 {
            format!("{ratio:.2}")
        } else {
            significant(ratio.round())
        };
        let ink = if strength > 0.65 { &WHITE } else { &BLACK };
        Ok(area.draw_text(
            &text,
            &font(HPos::Center).color(ink),
            (x + CELL.0 / 2, y + CELL.1 / 2),
        )?)
    }

    fn draw_table(
        &self,
        area: &Area,
        (left, top): (i32, i32),
        table: &RatioTable,
    ) -> Result<(), Error> {
        let centred = font(HPos::Center);
        let middle = left + (LEFT + table.size().0) / 2;
        let bottom = top + TOP + table.rows.len() as i32 * CELL.1;
        area.draw_text(&table.title, &centred, (middle, top + TOP / 2))?;
        area.draw_text(
            &self.down,
            &font(HPos::Right),
            (left + LEFT - 8, top + TOP / 2),
        )?;
        area.draw_text(&table.across, &centred, (middle, bottom + 34))?;
        for (column, name) in (0..).zip(&table.columns) {
            area.draw_text(
                name,
                &centred,
                (left + LEFT + column * CELL.0 + CELL.0 / 2, bottom + 12),
            )?;
        }
        for (row, (name, cells)) in (0..).zip(&table.rows) {
            let y = top + TOP + row * CELL.1;
            area.draw_text(name, &font(HPos::Right), (left + LEFT - 8, y + CELL.1 / 2))?;
            for (column, cell) in (0..).zip(cells) {
                if let Some(cell) = *cell {
                    self.draw_cell(area, (left + LEFT + column * CELL.0, y), cell)?;
                }
            }
        }
        Ok(())
    }

    /// Draws the picture.
    pub fn figure(&self, caption: impl Into<String>) -> Result<Figure, Error> {
        let width = |row: &[RatioTable]| row.iter().map(|table| table.size().0).sum::<i32>();
        let height = |row: &[RatioTable]| row.iter().map(|table| table.size().1).max().unwrap_or(0);
        let whole_width = self.tables.iter().map(|row| width(row)).fold(700, i32::max) + 12;
        let whole_height = KEY_HEIGHT + self.tables.iter().map(|row| height(row)).sum::<i32>();
        figure(
            (whole_width as u32, whole_height as u32),
            caption.into(),
            |area| {
                for (line, text) in (0..).zip(&self.key) {
                    area.draw_text(text, &font(HPos::Center), (whole_width / 2, 16 + 20 * line))?;
                }
                let mut top = KEY_HEIGHT;
                for row in &self.tables {
                    for (index, table) in row.iter().enumerate() {
                        self.draw_table(area, (width(&row[..index]), top), table)?;
                    }
                    top += height(row);
                }
                Ok(())
            },
        )
    }
}
