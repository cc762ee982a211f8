//! The values and maps that a material shader declares, as a frame binds them.

use pushgraph::{DrawCommands, Frame, Gpu, Texture};

use super::maps::{BoundMap, MapSource, RenderedMaps};
use crate::scene::{Material, MaterialShader, SamplerBinding, Scene};

#[derive(Clone, Copy)]
pub(super) struct OwnInputs<'a> {
    pub shader: &'a MaterialShader,
    maps: &'a [BoundMap<'a>],
}

impl<'a> OwnInputs<'a> {
    /// `None` if the material does not use a shader. `white` is bound in place of a map whose texture was removed.
    #[inline(never)]
    pub fn new(
        gpu: &Gpu,
        white: &'a Texture,
        frame: &Frame<'a>,
        scene: &'a Scene,
        material: &'a Material,
    ) -> Option<&'a Self> {
        let Some(shader) = material.used_shader() else {
            warn_of_ignored(material.shader.as_ref()?);
            return None;
        };
        let maps = shader.maps().iter().map(|map| {
            let resolved = MapSource::of(scene, map).map(|source| (map, source));
            BoundMap::new(gpu, white, resolved)
        });
        let maps = frame.collect(maps);
        Some(frame.alloc(Self { shader, maps }))
    }

    #[inline(never)]
    pub fn bind(&self, cmd: &mut DrawCommands<'_>, is_hook_alone: bool) {
        let program = self.shader.program();
        for (declared, value) in program.values.iter().zip(self.shader.values()) {
            let name = if is_hook_alone {
                &declared.in_hook
            } else {
                &declared.in_draws
            };
            value.set(cmd, name);
        }
        for (declared, map) in program.maps.iter().zip(self.maps) {
            match &declared.sampler {
                SamplerBinding::Combined => map.bind(cmd, &declared.name),
                SamplerBinding::Separate(name) => map.bind_apart(cmd, &declared.name, Some(name)),
                SamplerBinding::Absent => map.bind_apart(cmd, &declared.name, None),
            }
        }
    }

    pub fn list_rendered(&self, rendered: &mut RenderedMaps<'a>) {
        for (declared, map) in self.shader.program().maps.iter().zip(self.maps) {
            rendered.add(&declared.name, map);
        }
    }
}

fn warn_of_ignored(shader: &MaterialShader) {
    let program = shader.program();
    program.ignored_warning.call_once(|| {
        let message = format_args!(
            "a material with `Alpha::Blend` ignores its shader {}; make the shader with \
             `MaterialShaderOptions::with_blending`",
            program.shader()
        );
        pushgraph::give_warning(module_path!(), message);
    });
}
