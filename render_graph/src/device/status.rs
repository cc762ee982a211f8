//! Turns a `VkResult` into an error that says what was being done.

use ash::vk;

use crate::error::{Error, Result, error};

pub(crate) trait Status<T> {
    /// Turns a failure into an error that reads "cannot `what`", followed by the cause.
    fn doing(self, what: &str) -> Result<T>;
}

impl<T> Status<T> for Result<T, vk::Result> {
    #[inline]
    fn doing(self, what: &str) -> Result<T> {
        self.map_err(|code| failure(code, what))
    }
}

#[cold]
fn failure(code: vk::Result, what: &str) -> Error {
    match code {
        vk::Result::ERROR_OUT_OF_HOST_MEMORY => {
            error!(OutOfMemory, "cannot {what}: out of host memory")
        }
        vk::Result::ERROR_OUT_OF_DEVICE_MEMORY => {
            error!(OutOfMemory, "cannot {what}: out of device memory")
        }
        vk::Result::ERROR_DEVICE_LOST => error!(DeviceLost, "cannot {what}: the device is lost"),
        _ => error!(Vulkan, "cannot {what}: VK_{code:?}"),
    }
}
