//! The faults of drivers that the graph works around or refuses. `docs/pushing.md` lists them.
#![forbid(unsafe_code)]

use super::DeviceInfo;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Quirks {
    /// A push starts from a copy of the set before, even of another layout, and then skips the
    /// immutable samplers. So they are mutable in the pushed set, and their handles are pushed.
    pub loses_immutable_samplers: bool,
    /// A barrier is skipped if it is the first or the last command of its buffer, though earlier
    /// buffers may still be drawing. So a command that does nothing stands in those places.
    pub skips_outer_barriers: bool,
    /// An indirect draw takes its indices from the start of the index buffer, whatever its offset.
    pub ignores_indirect_index_offset: bool,
}

impl Quirks {
    pub fn of(info: &DeviceInfo) -> Self {
        Self::of_driver(&info.driver)
    }

    fn of_driver(driver: &str) -> Self {
        let Some(version) = driver.strip_prefix("llvmpipe") else {
            return Self::default();
        };
        let major = version
            .split([' ', '.'])
            .find_map(|word| word.parse::<u32>().ok());
        let is_before = |release: u32| major.is_some_and(|major| major < release);
        // Both faults are in 22.3, and neither in 25.0. The workaround is harmless in between.
        Self {
            loses_immutable_samplers: true,
            skips_outer_barriers: is_before(25),
            ignores_indirect_index_offset: is_before(23),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quirk_is_for_its_own_driver_and_releases() {
        let old = Quirks::of_driver("llvmpipe Mesa 22.3.6 (LLVM 15.0.6)");
        assert!(old.skips_outer_barriers && old.ignores_indirect_index_offset);
        let new = Quirks::of_driver("llvmpipe Mesa 25.0.7-2+deb13u1 (LLVM 19.1.7)");
        assert!(!new.skips_outer_barriers && !new.ignores_indirect_index_offset);
        assert!(old.loses_immutable_samplers && new.loses_immutable_samplers);
        assert_eq!(Quirks::of_driver("radv Mesa 22.3.6"), Quirks::default());
    }
}
