//! Public types stay `Debug`, `Send` and `Sync`, which a new private field could silently break.

use std::fmt::Debug;

use pushgraph_engine::*;

#[test]
fn what_a_program_keeps_can_be_printed_and_shared_between_threads() {
    fn shared<T: Debug + Send + Sync>() {}
    shared::<(Renderer, View<'_>, GBuffer, Effects, Hud)>();
    shared::<(Scene, Id<Mesh>, MeshData, MaterialShader, Bounds)>();
    shared::<(SceneLighting<'_>, MaterialShaderOptions, MaterialValue)>();
    shared::<(Model, Spawned, Animation, Playback, NodeOverride, Attached)>();
    shared::<(Camera, FlyCamera, OrbitCamera, Ray)>();
    shared::<(Options, Tick<'_>, Input, Button, Error)>();
    shared::<(TracedScene<'_>, Lobes, LobeMap, Captured<()>)>();
    shared::<(Gamepad, TextInput, Interpolation)>();
    shared::<(Sprite, Camera2d)>();
    #[cfg(feature = "text")]
    shared::<(Font, Text, TextAlign)>();
    shared::<(Screenshot, Comparison, Picture, ColorSpace)>();
}

#[test]
fn a_layer_and_the_input_may_cross_a_caught_panic() {
    fn unwind_safe<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    unwind_safe::<(Hud, Input)>();
}
