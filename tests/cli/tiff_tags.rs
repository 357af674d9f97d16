//! TIFFs that no library writes, made tag by tag: old dialects, and sizes that cannot be.

use crate::support::Scratch;

const WIDTH: u16 = 256;
const HEIGHT: u16 = 257;
const BITS: u16 = 258;
const COMPRESSION: u16 = 259;
const PHOTOMETRIC: u16 = 262;
const DESCRIPTION: u16 = 270;
const STRIP_OFFSETS: u16 = 273;
const SAMPLES: u16 = 277;
const STRIP_BYTES: u16 = 279;
const TILE_WIDTH: u16 = 322;
const TILE_HEIGHT: u16 = 323;
const TILE_OFFSETS: u16 = 324;
const TILE_BYTES: u16 = 325;
const METAMORPH_SETTINGS: u16 = 33628;
const METAMORPH_PLANES: u16 = 33629;
const LSM_INFO: u16 = 34412;

struct Tag {
    code: u16,
    kind: u16,
    count: u32,
    bytes: Vec<u8>,
}

fn number(code: u16, value: u32) -> Tag {
    Tag {
        code,
        kind: 4,
        count: 1,
        bytes: value.to_le_bytes().into(),
    }
}

fn description(text: &str) -> Tag {
    Tag {
        code: DESCRIPTION,
        kind: 2,
        count: text.len() as u32 + 1,
        bytes: format!("{text}\0").into(),
    }
}

fn ome(sizes: &str) -> Tag {
    description(&format!(
        r#"<?xml version="1.0"?><OME><Image><Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="5" SizeY="4" {sizes}><TiffData/></Pixels></Image></OME>"#
    ))
}

/// A MetaMorph stack that announces `count` planes, and describes three that lie 1 apart.
fn metamorph(count: u32) -> Vec<Tag> {
    let bytes = [1u32, 1, 0, 0, 0, 0]
        .repeat(3)
        .into_iter()
        .flat_map(u32::to_le_bytes)
        .collect();
    let settings = Tag {
        code: METAMORPH_SETTINGS,
        kind: 5,
        count: 1,
        bytes: vec![0; 8],
    };
    vec![
        settings,
        Tag {
            code: METAMORPH_PLANES,
            kind: 5,
            count,
            bytes,
        },
    ]
}

/// One page of 4 × 5 bytes, which is followed by two more planes. The bytes count from 0.
fn tiff(mut tags: Vec<Tag>) -> Vec<u8> {
    let usual = [
        (WIDTH, 5),
        (HEIGHT, 4),
        (BITS, 8),
        (PHOTOMETRIC, 1),
        (STRIP_OFFSETS, 8),
        (STRIP_BYTES, 20),
    ];
    for (code, value) in usual {
        if tags.iter().all(|tag| tag.code != code) {
            tags.push(number(code, value));
        }
    }
    tags.sort_by_key(|tag| tag.code);
    let mut file: Vec<u8> = b"II*\0\0\0\0\0".iter().copied().chain(0..60).collect();
    let mut directory = (tags.len() as u16).to_le_bytes().to_vec();
    for Tag {
        code,
        kind,
        count,
        bytes,
    } in tags
    {
        directory.extend([code, kind].map(u16::to_le_bytes).concat());
        directory.extend(count.to_le_bytes());
        if bytes.len() == 4 {
            directory.extend(bytes);
        } else {
            directory.extend((file.len() as u32).to_le_bytes());
            file.extend(bytes);
        }
    }
    let start = (file.len() as u32).to_le_bytes();
    file[4..8].copy_from_slice(&start);
    [file, directory, vec![0; 4]].concat()
}

#[test]
fn planes_that_follow_the_only_page_are_read() {
    let scratch = Scratch::new();
    let micro_manager = vec![
        description("{\"Prefix\": \"cells\"}"),
        description("ImageJ=1.51\nimages=3\nframes=3\n"),
    ];
    for (tags, axes) in [(metamorph(3), "ZYX"), (micro_manager, "TYX")] {
        scratch.write("stack.tif", tiff(tags));
        let image = scratch.load("stack.tif");
        assert_eq!((image.axes.as_str(), image.shape), (axes, vec![3, 4, 5]));
        assert!(image.values.into_iter().eq((0..60u8).map(f32::from)));
    }
}

/// Writes an OME set of three files, of which number n holds the bytes from 20 n on. `images` makes
/// the XML of its series from the reference to each file.
fn write_ome_set(scratch: &Scratch, images: impl Fn([String; 3]) -> String) {
    let files = [0, 1, 2].map(|n| format!(r#"<UUID FileName="part{n}.tif">urn:uuid:{n}</UUID>"#));
    let images = images(files);
    for n in 0..3 {
        let xml = format!(r#"<?xml version="1.0"?><OME UUID="urn:uuid:{n}">{images}</OME>"#);
        let tags = vec![description(&xml), number(STRIP_OFFSETS, 8 + 20 * n)];
        scratch.write(&format!("part{n}.tif"), tiff(tags));
    }
}

fn ome_image(slices: usize, content: &str) -> String {
    format!(
        r#"<Image><Pixels DimensionOrder="XYZCT" SizeZ="{slices}" SizeC="1" SizeT="1">{content}</Pixels></Image>"#
    )
}

#[test]
fn each_position_of_an_ome_set_comes_from_its_own_file() {
    let scratch = Scratch::new();
    // The XML lists them in another order than their names have.
    write_ome_set(&scratch, |files| {
        let position = |n: usize| ome_image(1, &format!("<TiffData>{}</TiffData>", files[n]));
        [2, 0, 1].map(position).concat()
    });
    for n in 0..3u8 {
        let values = scratch.load(&format!("part{n}.tif")).values;
        assert!(values.into_iter().eq((20 * n..20 * n + 20).map(f32::from)));
    }
}

#[test]
fn a_stage_that_moves_down_in_nanometres_gives_the_step_between_slices() {
    let scratch = Scratch::new();
    write_ome_set(&scratch, |files| {
        let slice = |z: usize| {
            format!(
                r#"<TiffData FirstZ="{z}" IFD="0">{}</TiffData><Plane TheZ="{z}" PositionZ="{}" PositionZUnit="nm"/>"#,
                files[z],
                90_000 - 250 * z
            )
        };
        ome_image(3, &[0, 1, 2].map(slice).concat())
    });
    let shown = scratch.run("inspect part1.tif");
    assert!(
        shown.contains("[3, 4, 5] as ZYX") && shown.contains("spacing Z   0.25 um"),
        "{shown}"
    );
}

#[test]
fn an_lsm_strip_that_lzw_has_made_longer_is_read_to_its_end() {
    const CLEAR: u16 = 256;
    const END: u16 = 257;
    // Each byte is a code of nine bits, so 20 bytes become 25.
    let codes = [CLEAR].into_iter().chain(100..120).chain([END]);
    let bits: Vec<u8> = codes
        .flat_map(|code| (0..9).rev().map(move |place| (code >> place & 1) as u8))
        .collect();
    let byte = |bits: &[u8]| (0..).zip(bits).map(|(at, bit)| bit << (7 - at)).sum();
    let strip: Vec<u8> = bits.chunks(8).map(byte).collect();
    let record = Tag {
        code: LSM_INFO,
        kind: 1,
        count: 120,
        bytes: [&[0x4c, 0x49, 0, 4, 120][..], &[0; 115]].concat(),
    };
    let mut file = tiff(vec![record, number(COMPRESSION, 5)]);
    file[8..][..strip.len()].copy_from_slice(&strip);
    let scratch = Scratch::new();
    scratch.write("plane.lsm", file);
    let values = scratch.load("plane.lsm").values;
    assert!(values.into_iter().eq((100..120u8).map(f32::from)));
}

#[test]
#[cfg(target_os = "linux")]
fn absurd_sizes_are_refused_in_little_memory() {
    const HUGE: u32 = 2_000_000_000;
    let scratch = Scratch::new();
    let large = || vec![number(WIDTH, 60_000), number(HEIGHT, 60_000)];
    let packed = |codec| {
        large()
            .into_iter()
            .chain([number(COMPRESSION, codec)])
            .collect()
    };
    let tiles = [
        (TILE_WIDTH, HUGE),
        (TILE_HEIGHT, HUGE),
        (TILE_OFFSETS, 8),
        (TILE_BYTES, 20),
        (COMPRESSION, 8),
    ];
    let cases: Vec<Vec<Tag>> = vec![
        large(),
        packed(5),
        packed(7),
        packed(34925),
        packed(50000),
        vec![number(WIDTH, HUGE), number(HEIGHT, HUGE)],
        vec![number(SAMPLES, HUGE)],
        tiles.map(|(code, value)| number(code, value)).into(),
        vec![description(
            "ImageJ=1.51\nimages=200000000\nslices=200000000\n",
        )],
        vec![description(
            "{\"shape\": [200000000, 4, 5], \"truncated\": true}",
        )],
        vec![ome(r#"SizeZ="2000" SizeC="1000" SizeT="100""#)],
        metamorph(200_000_000),
    ];
    for (index, tags) in cases.into_iter().enumerate() {
        scratch.write("huge.tif", tiff(tags));
        let mut command =
            scratch.program("sh", r#"-c 'ulimit -d 200000; exec "$0" inspect huge.tif'"#);
        let output = command
            .arg(env!("CARGO_BIN_EXE_dsgs-orchestrate"))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        // Where the page itself is sound, it may be read with a warning about the rest.
        let is_told = match output.status.code() {
            Some(0) => said.contains("warning: huge.tif"),
            Some(2) => said.contains("cannot read huge.tif"),
            _ => false,
        };
        assert!(is_told, "case {index}: {said}");
    }
}
