//! Scripts that read version 1 of a result file find all its keys in today's.

use serde_json::Value;

use crate::support::Scratch;

fn assert_keeps(released: &Value, today: &Value, place: &str) {
    match released {
        Value::Object(keys) => {
            for (key, value) in keys {
                let kept = today
                    .get(key)
                    .unwrap_or_else(|| panic!("{place}/{key} is gone"));
                assert_keeps(value, kept, &format!("{place}/{key}"));
            }
        }
        Value::Array(items) => items
            .iter()
            .take(1)
            .for_each(|item| assert_keeps(item, &today[0], place)),
        Value::Null => {}
        _ => assert_eq!(
            std::mem::discriminant(released),
            std::mem::discriminant(today),
            "{place}"
        ),
    }
}

#[test]
fn summaries_and_experiments_keep_the_keys_of_version_1() {
    let scratch = Scratch::new();
    scratch.run("--iterations 60 --mode spmd --workers 2 --halo paper");
    scratch
        .run("experiment architecture --quick --size 48 --repeats 1 --workers 2 --out experiment");
    for (fixture, file) in [
        (
            include_str!("../fixtures/summary-v1.json"),
            "dsgs-out/summary.json",
        ),
        (
            include_str!("../fixtures/results-v1.json"),
            "experiment/results.json",
        ),
    ] {
        assert_keeps(
            &serde_json::from_str(fixture).unwrap(),
            &scratch.json(file),
            file,
        );
    }
}
