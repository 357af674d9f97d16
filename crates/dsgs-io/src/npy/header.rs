//! The header of an NPY file: a Python dictionary of three keys, as `numpy.lib.format` describes
//! it.

use crate::error::{Decoded, Unreadable};

const MAGIC: &[u8] = b"\x93NUMPY";

/// The values start at a multiple of this many bytes.
const ALIGNMENT: usize = 64;

/// No header of an array of numbers is longer.
const MAX_LENGTH: usize = 4096;

#[derive(Debug, PartialEq)]
pub(super) struct Header {
    /// The type of the values, such as `<f4`.
    pub descriptor: String,
    pub is_fortran_order: bool,
    pub shape: Vec<usize>,
}

/// The text from the value of `key` on.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = dictionary.split_once(key)?;
    let rest = rest.strip_prefix(['\'', '"'])?.trim_start();
    Some(rest.strip_prefix(':')?.trim_start())
}

impl Header {
    /// The header of a file, and the bytes after it.
    pub fn split(bytes: &[u8]) -> Decoded<(Self, &[u8])> {
        let malformed = || Unreadable::damaged("its header is malformed");
        let (length, rest) = match *bytes.strip_prefix(MAGIC).ok_or_else(malformed)? {
            [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
            [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
            _ => return Err(malformed()),
        };
        if length as usize > MAX_LENGTH {
            return Err(Unreadable::damaged("its header is too long"));
        }
        let (dictionary, data) = rest
            .split_at_checked(length as usize)
            .ok_or_else(malformed)?;
        let header = Self::parse(&String::from_utf8_lossy(dictionary)).ok_or_else(malformed)?;
        Ok((header, data))
    }

    fn parse(dictionary: &str) -> Option<Self> {
        let descriptor = match value_of(dictionary, "descr")?.strip_prefix(['\'', '"']) {
            Some(quoted) => quoted.split_once(['\'', '"'])?.0,
            None => "of records",
        };
        let order = value_of(dictionary, "fortran_order")?;
        let is_fortran_order = order.starts_with("True");
        if !is_fortran_order && !order.starts_with("False") {
            return None;
        }
        let (sides, _) = value_of(dictionary, "shape")?
            .strip_prefix('(')?
            .split_once(')')?;
        // Python 2 ended a long integer with L.
        let sides = sides
            .split(',')
            .map(|side| side.trim().trim_end_matches('L'));
        let shape = sides
            .filter(|side| !side.is_empty())
            .map(|side| side.parse().ok())
            .collect::<Option<_>>()?;
        Some(Self {
            descriptor: descriptor.into(),
            is_fortran_order,
            shape,
        })
    }

    /// The header in version 1 of the format.
    pub fn to_bytes(&self) -> Vec<u8> {
        let sides: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        let comma = if sides.len() == 1 { "," } else { "" };
        let order = if self.is_fortran_order {
            "True"
        } else {
            "False"
        };
        let dictionary = format!(
            "{{'descr': '{}', 'fortran_order': {order}, 'shape': ({}{comma})}}",
            self.descriptor,
            sides.join(", ")
        );
        let prefix = MAGIC.len() + 4;
        let length = (prefix + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - prefix;
        let padded = format!("{dictionary:0$}\n", length - 1);
        [
            MAGIC,
            &[1, 0],
            &(length as u16).to_le_bytes(),
            padded.as_bytes(),
        ]
        .concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_numpy_and_other_writers_put_there() {
        let expected = Header {
            descriptor: ">i2".into(),
            is_fortran_order: true,
            shape: vec![3, 40],
        };
        for dictionary in [
            "{'descr': '>i2', 'fortran_order': True, 'shape': (3, 40), }",
            "{\"shape\":(3L,40L,),\"fortran_order\" : True,\"descr\":\">i2\"}",
        ] {
            assert_eq!(Header::parse(dictionary).as_ref(), Some(&expected));
        }
        assert_eq!(
            Header::parse("{'descr': '<f4', 'fortran_order': 0, 'shape': (3,)}"),
            None
        );
        assert_eq!(
            Header::parse("{'descr': '<f4', 'fortran_order': False, 'shape': (-3,)}"),
            None
        );
        let bytes = expected.to_bytes();
        assert_eq!(bytes.len(), 128);
        assert_eq!(Header::split(&bytes).unwrap().0, expected);
    }
}
