//! What is written reads back, and damaged files are refused.

use dsgs_io::{Format, read, write};

const FORMATS: [Format; 3] = [Format::Npy, Format::Tiff, Format::Fits];

#[test]
fn arrays_read_back_whatever_the_file_is_called() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("misnamed.png");
    for format in FORMATS {
        for shape in [vec![17, 19], vec![3, 4, 5]] {
            let values: Vec<f32> = (0..shape.iter().product())
                .map(|index| (index as f32 - 9.5) * 1e-15)
                .collect();
            write(&path, format, &shape, &values).unwrap();
            let image = read::<f32>(&path).unwrap();
            assert_eq!(
                (image.format, image.shape, image.values),
                (format, shape, values)
            );
        }
    }
    assert_eq!(
        folder.path().read_dir().unwrap().count(),
        1,
        "no partial file is left"
    );
}

#[test]
fn a_truncated_file_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cut");
    for format in FORMATS {
        write(&path, format, &[40, 40], &[1.0; 1600]).unwrap();
        let whole = std::fs::read(&path).unwrap();
        for length in [0, 3, 7, 11, 60, 3000, 6000] {
            std::fs::write(&path, &whole[..length]).unwrap();
            assert!(
                read::<f32>(&path).unwrap_err().to_string().contains("cut"),
                "{format:?} at {length}"
            );
        }
    }
}
