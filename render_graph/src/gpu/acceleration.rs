//! The methods of [`Gpu`] that create acceleration structures.

use super::Gpu;
use crate::error::Result;
use crate::resource::{
    Blas, BlasDesc, BlasInstance, PersistentBlas, TlasAsset, about_bottom_level,
};

impl Gpu {
    /// Builds a bottom-level acceleration structure that never changes, from a
    /// [`Geometry`](crate::Geometry) or a [`BlasDesc`]. The structure does not need its inputs afterwards.
    ///
    /// The structure is compacted, for which this waits until the GPU has built it.
    /// [`blases`](Self::blases) waits once for many.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # let gpu = Gpu::new()?;
    /// let corners = [[0.0f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    /// let triangle = gpu.blas("triangle", BlasDesc::triangles(&corners, &[]))?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks `accelerationStructure`,
    ///   or cannot build from the format of the positions.
    /// - [`Invalid`](crate::ErrorKind::Invalid) if a part is empty, misaligned or out of bounds, has
    ///   the restart index, a box that is inside out or a NaN only in Y or Z, or if there are both
    ///   triangles and boxes.
    /// - [`Binding`](crate::ErrorKind::Binding) if a buffer belongs to another `Gpu` or lacks
    ///   [`Usages::BUILD_INPUT`](crate::Usages::BUILD_INPUT), or a range does not lie in its buffer.
    /// - [`Limit`](crate::ErrorKind::Limit) if there are more parts or primitives than the device allows.
    /// - [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    ///   [`DeviceLost`](crate::ErrorKind::DeviceLost) if allocating, submitting or waiting fails.
    pub fn blas<'d>(&self, name: &str, desc: impl Into<BlasDesc<'d>>) -> Result<Blas> {
        Blas::build_all(&self.context, &[(name, desc.into())]).map(|mut built| built.remove(0))
    }

    /// As [`blas`](Self::blas) for each pair of a name and a description. The builds share their calls,
    /// and there is one wait for all.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn load(gpu: &Gpu, rock: &Geometry, tree: &Geometry) -> Result<Vec<Blas>> {
    /// gpu.blases([("rock", rock), ("tree", tree)])
    /// # }
    /// ```
    ///
    /// # Errors
    /// The errors of [`blas`](Self::blas).
    pub fn blases<'d>(
        &self,
        descs: impl IntoIterator<Item = (impl AsRef<str>, impl Into<BlasDesc<'d>>)>,
    ) -> Result<Vec<Blas>> {
        let (names, descs): (Vec<_>, Vec<_>) = descs.into_iter().unzip();
        let names = names.iter().map(AsRef::as_ref);
        let named: Vec<_> = names.zip(descs.into_iter().map(Into::into)).collect();
        Blas::build_all(&self.context, &named)
    }

    /// Builds a bottom-level acceleration structure that frames can [`refit`](crate::Frame::refit) and
    /// [`rebuild`](crate::Frame::rebuild) from other vertices. It does not wait for the GPU.
    ///
    /// The structure keeps the buffers of its indices alive, and reads them in each refit and rebuild.
    ///
    /// # Errors
    /// The errors of [`blas`](Self::blas).
    pub fn persistent_blas<'d>(
        &self,
        name: &str,
        desc: impl Into<BlasDesc<'d>>,
    ) -> Result<PersistentBlas> {
        PersistentBlas::new(&self.context, name, &desc.into()).map_err(about_bottom_level(name))
    }

    /// Builds a top-level acceleration structure that never changes, from instances of bottom levels
    /// that never change. It does not wait for the GPU.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn build(gpu: &Gpu, rock: &Blas, places: &[[[f32; 4]; 4]]) -> Result<TlasAsset> {
    /// gpu.tlas("rocks", places.iter().map(|place| rock.at(place)))
    /// # }
    /// ```
    ///
    /// # Errors
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if the device lacks `accelerationStructure`.
    /// - [`Invalid`](crate::ErrorKind::Invalid) for an instance of a [`PersistentBlas`].
    /// - [`Binding`](crate::ErrorKind::Binding) if a bottom level belongs to another `Gpu`.
    /// - [`Limit`](crate::ErrorKind::Limit) if an id has more than 24 bits, or there are more
    ///   instances than `maxInstanceCount`.
    /// - [`OutOfMemory`](crate::ErrorKind::OutOfMemory) or
    ///   [`DeviceLost`](crate::ErrorKind::DeviceLost) if allocating or submitting fails.
    pub fn tlas<'b>(
        &self,
        name: &str,
        instances: impl IntoIterator<Item = BlasInstance<'b>>,
    ) -> Result<TlasAsset> {
        TlasAsset::new(&self.context, name, &Vec::from_iter(instances))
            .map_err(|error| error.about(format_args!("top level {name:?}")))
    }
}
