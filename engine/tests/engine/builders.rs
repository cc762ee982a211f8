//! Builder methods.

use pushgraph_engine::glam::Vec3;
use pushgraph_engine::*;

#[test]
fn a_builder_method_sets_its_field_and_no_other() {
    const EFFECTS: Effects = Effects::NONE.with_bloom(true);
    let mut effects = Effects::NONE;
    effects.bloom = true;
    assert_eq!(EFFECTS, effects);
    let lamp = Light::point(Vec3::X, Vec3::ONE, 5.0);
    assert_eq!(lamp.with_range(2.0), Light::point(Vec3::X, Vec3::ONE, 2.0));
    let options = Options::default()
        .with_size([4, 2])
        .with_replay("run.replay");
    assert_eq!(options.size(), [4, 2]);
    assert_eq!(options.replay, Some("run.replay".into()));
    assert_eq!(options.save_replay, None);
}
