//! `pushgraph compare`

use pushgraph_engine::Picture;

use crate::{assert_says, pushgraph};

#[test]
fn the_status_is_0_for_a_match_1_for_a_difference_or_a_bad_file_and_2_for_bad_usage() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, side: u32, pixel: fn(u32, u32) -> u8| {
        let picture = Picture::from_fn([side; 2], |x, y| [pixel(x, y); 3]);
        picture.save(folder.path().join(name)).unwrap();
    };
    save("grey.png", 48, |_, _| 100);
    save("rounded.png", 48, |_, _| 102);
    save(
        "marked.png",
        48,
        |x, y| if x.max(y) < 12 { 255 } else { 100 },
    );
    save("small.png", 8, |_, _| 100);
    std::fs::write(folder.path().join("empty.png"), "").unwrap();
    for (arguments, status, words) in [
        ("grey.png", 0, "no error"),
        ("rounded.png", 0, "match"),
        ("rounded.png --tolerance 0", 1, "differ"),
        ("marked.png --diff heat.png", 1, "peak error"),
        ("small.png --tolerance 1", 1, "8×8"),
        ("none.png", 1, "none.png"),
        ("empty.png", 1, "empty.png"),
        ("grey.png --diff grey.png/heat.png", 1, "cannot write"),
        ("marked.png --tolerance 25", 2, "from 0 to 1"),
        ("--diff heat.png", 2, "ACTUAL"),
    ] {
        assert_says(
            pushgraph(&folder, &format!("compare grey.png {arguments}"), None),
            status,
            &[words],
        );
    }
    let heat = Picture::open(folder.path().join("heat.png")).unwrap();
    assert!(heat.pixel(4, 4)[0] > 200 && heat.pixel(47, 47)[0] == 0);
}
