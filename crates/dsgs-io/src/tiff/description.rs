//! What ImageJ, OME and tifffile say of a stack in its first page's description.

/// The meaning of a TIFF's pages.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Description {
    /// The letter and length of each axis along the pages, slowest first.
    pub stack: Vec<(char, usize)>,
    pub spacing: [Option<f64>; 3],
    pub unit: Option<String>,
    /// The number of pages, if it is stated.
    pub pages: Option<usize>,
}

fn imagej(text: &str) -> Description {
    let value =
        |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('=')).map(str::trim);
    let count = |key| value(key).and_then(|count| count.parse().ok());
    Description {
        stack: [('T', "frames"), ('Z', "slices"), ('C', "channels")]
            .into_iter()
            .filter_map(|(letter, key)| Some((letter, count(key)?)))
            .collect(),
        spacing: [value("spacing").and_then(|spacing| spacing.parse().ok()), None, None],
        unit: value("unit").map(|unit| unit.replace("\\u00B5", "u")),
        pages: count("images"),
    }
}

fn ome(text: &str) -> Option<Description> {
    let document = roxmltree::Document::parse(text).ok()?;
    let pixels = document.descendants().find(|node| node.tag_name().name() == "Pixels")?;
    let size = |letter: char| pixels.attribute(format!("Size{letter}").as_str())?.parse().ok();
    let micrometres = |letter: char| {
        let length: f64 = pixels.attribute(format!("PhysicalSize{letter}").as_str())?.parse().ok()?;
        let unit = pixels.attribute(format!("PhysicalSize{letter}Unit").as_str()).unwrap_or("µm");
        [("nm", 1e-3), ("µm", 1.0), ("μm", 1.0), ("um", 1.0), ("mm", 1e3)]
            .into_iter()
            .find(|(name, _)| *name == unit)
            .map(|(_, size)| length * size)
    };
    let letters = pixels.attribute("DimensionOrder")?.chars().rev().filter(|letter| "TCZ".contains(*letter));
    let stack = letters.map(|letter| Some((letter, size(letter)?))).collect::<Option<_>>()?;
    Some(Description {
        stack,
        spacing: ['Z', 'Y', 'X'].map(micrometres),
        unit: Some("um".into()),
        pages: None,
    })
}

/// tifffile's `{"shape": [2, 5, 64, 64], "axes": "CZYX"}`, whose axes are optional.
fn shaped(text: &str) -> Option<Description> {
    let json: serde_json::Value = serde_json::from_str(text).ok()?;
    let shape: Vec<usize> = json["shape"]
        .as_array()?
        .iter()
        .map(|side| side.as_u64().map(|side| side as usize))
        .collect::<Option<_>>()?;
    let axes = json["axes"].as_str().map_or_else(|| crate::axes::guess(&shape), str::to_uppercase);
    Some(Description {
        stack: axes.chars().zip(shape).take_while(|(letter, _)| *letter != 'Y').collect(),
        ..Description::default()
    })
}

impl Description {
    pub fn parse(text: &str) -> Self {
        if text.starts_with("ImageJ=") {
            imagej(text)
        } else {
            ome(text).or_else(|| shaped(text)).unwrap_or_default()
        }
    }

    /// The axes of this many pages: those described, if they account for them all, or else one of depth.
    pub fn axes_of(&self, pages: usize, has_colours: bool) -> Vec<(char, usize)> {
        let mut axes = self.stack.clone();
        axes.retain(|&(letter, length)| length > 1 && !(has_colours && "CS".contains(letter)));
        let is_known = |(index, &(letter, _)): (usize, &(char, usize))| {
            "TCZ".contains(letter) && axes[..index].iter().all(|other| other.0 != letter)
        };
        let fits = axes.iter().fold(1usize, |product, axis| product.saturating_mul(axis.1)) == pages
            && axes.iter().enumerate().all(is_known);
        match pages {
            _ if fits => axes,
            1 => Vec::new(),
            _ => vec![('Z', pages)],
        }
    }
}
