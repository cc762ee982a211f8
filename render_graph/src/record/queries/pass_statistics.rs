//! The pipeline statistics of one pass.
#![forbid(unsafe_code)]

use ash::vk::QueryPipelineStatisticFlags as Counter;

/// Defines [`PassStatistics`] from its counters, which are listed in the order of their bits. A query
/// gives its results in that order.
macro_rules! counters {
    ($($(#[$doc:meta])* $field:ident: $flag:ident,)*) => {
        /// What the GPU counted during one compute or raster pass, with
        /// [`GraphOptions::statistics`](crate::GraphOptions::statistics) on.
        ///
        /// A counter that the pass cannot have is `None`. A compute pass has only
        /// [`compute_invocations`](Self::compute_invocations). A pass with a mesh pipeline has only the
        /// invocations of fragment shaders, and of task and mesh shaders if the device has
        /// `meshShaderQueries`.
        ///
        /// Vulkan lets a device reuse vertices, run helper invocations and skip work without effect, so
        /// the figures differ between devices.
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct PassStatistics {
            /// The pass's name.
            pub name: String,
            $($(#[$doc])* pub $field: Option<u64>,)*
        }

        /// The number of counters that Vulkan has.
        pub(super) const COUNTERS: usize = [$(Counter::$flag),*].len();

        impl PassStatistics {
            /// Adds the results of one query of a pool that was created with `counters`.
            pub(super) fn add(&mut self, counters: Counter, results: &[u64]) {
                let mut results = results.iter();
                $(if counters.contains(Counter::$flag) && let Some(&result) = results.next() {
                    self.$field = Some(self.$field.unwrap_or(0).wrapping_add(result));
                })*
            }

            /// Each counter that the pass has, under the name of its field.
            #[cfg(feature = "inspect")]
            pub(crate) fn counters(&self) -> impl Iterator<Item = (&'static str, u64)> {
                [$((stringify!($field), self.$field)),*]
                    .into_iter()
                    .filter_map(|(name, count)| Some((name, count?)))
            }
        }
    };
}

counters! {
    /// The vertices that the input assembly read.
    input_vertices: INPUT_ASSEMBLY_VERTICES,
    /// The primitives that the input assembly made.
    input_primitives: INPUT_ASSEMBLY_PRIMITIVES,
    /// The invocations of vertex shaders.
    vertex_invocations: VERTEX_SHADER_INVOCATIONS,
    /// The invocations of geometry shaders.
    geometry_invocations: GEOMETRY_SHADER_INVOCATIONS,
    /// The primitives that geometry shaders emitted.
    geometry_primitives: GEOMETRY_SHADER_PRIMITIVES,
    /// The primitives that reached clipping.
    clipping_invocations: CLIPPING_INVOCATIONS,
    /// The primitives that left clipping.
    clipping_primitives: CLIPPING_PRIMITIVES,
    /// The invocations of fragment shaders.
    fragment_invocations: FRAGMENT_SHADER_INVOCATIONS,
    /// The patches that tessellation control shaders processed.
    tessellation_patches: TESSELLATION_CONTROL_SHADER_PATCHES,
    /// The invocations of tessellation evaluation shaders.
    tessellation_invocations: TESSELLATION_EVALUATION_SHADER_INVOCATIONS,
    /// The invocations of compute shaders.
    compute_invocations: COMPUTE_SHADER_INVOCATIONS,
    /// The invocations of task shaders.
    task_invocations: TASK_SHADER_INVOCATIONS_EXT,
    /// The invocations of mesh shaders.
    mesh_invocations: MESH_SHADER_INVOCATIONS_EXT,
}
