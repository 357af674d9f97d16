//! An RGB picture that takes text.

use std::convert::Infallible;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::ascii::FONT_9X18;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Circle, PrimitiveStyle};
use embedded_graphics::text::{Alignment, Text};

use crate::Error;

pub(crate) struct Canvas {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

impl Canvas {
    pub fn white(width: usize, height: usize) -> Self {
        Self {
            width,
            pixels: vec![[255; 3]; width * height],
        }
    }

    /// Paints a rectangle with `colour(column, row)`.
    pub fn paint(
        &mut self,
        [left, top]: [usize; 2],
        [width, height]: [usize; 2],
        colour: impl Fn(usize, usize) -> [u8; 3],
    ) {
        for row in 0..height {
            for column in 0..width {
                self.pixels[(top + row) * self.width + left + column] = colour(column, row);
            }
        }
    }

    /// Draws a thin orange circle.
    pub fn ring(&mut self, [x, y]: [usize; 2], radius: usize) {
        let style = PrimitiveStyle::with_stroke(Rgb888::new(255, 150, 0), 1);
        let circle = Circle::with_center(Point::new(x as i32, y as i32), 2 * radius as u32 + 1);
        let Ok(()) = circle.into_styled(style).draw(self);
    }

    pub fn write(&mut self, text: &str, [x, baseline]: [usize; 2], alignment: Alignment) {
        let style = MonoTextStyle::new(&FONT_9X18, Rgb888::BLACK);
        let at = Point::new(x as i32, baseline as i32);
        let Ok(_) = Text::with_alignment(text, at, style, alignment).draw(self);
    }

    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size().width, self.size().height);
        encoder.set_color(png::ColorType::Rgb);
        // Noise hardly compresses, so a long search for repeats only delays the result.
        encoder.set_deflate_compression(png::DeflateCompression::Level(2));
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        Size::new(self.width as u32, (self.pixels.len() / self.width) as u32)
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let bounds = self.bounding_box();
        for Pixel(at, colour) in pixels.into_iter().filter(|pixel| bounds.contains(pixel.0)) {
            self.pixels[at.y as usize * self.width + at.x as usize] =
                [colour.r(), colour.g(), colour.b()];
        }
        Ok(())
    }
}
