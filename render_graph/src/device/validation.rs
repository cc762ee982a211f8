//! Collects what the validation layer finds.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk;

use crate::error::{Result, error};
use crate::lock::Lock;

/// Later messages are only logged, so that a program that ignores findings does not fill memory.
const MAX_MESSAGES: usize = 64;

/// The warnings and errors of the validation layer. The log can outlive its `Gpu`, and then also
/// reports objects that were leaked or destroyed out of order.
///
/// ```no_run
/// # use pushgraph::{Gpu, GpuOptions};
/// let gpu = Gpu::with_options(GpuOptions::default().validate(true))?;
/// let log = gpu.validation();
/// drop(gpu);
/// log.check()?;
/// # Ok::<(), pushgraph::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ValidationLog(Arc<Lock<Vec<String>>>);

impl ValidationLog {
    /// Takes the messages that arrived since the last check or submit.
    ///
    /// # Errors
    /// [`Validation`](crate::ErrorKind::Validation), with the first message, if there are any.
    pub fn check(&self) -> Result<()> {
        let found = std::mem::take(&mut *self.0.lock());
        match &found[..] {
            [] => Ok(()),
            [only] => Err(error!(Validation, "validation: {only}")),
            [first, rest @ ..] => Err(error!(
                Validation,
                "validation: {first}\n(and {} more, in the log)",
                rest.len()
            )),
        }
    }

    /// Describes a messenger that writes to this log. The log must outlive the messenger, and any
    /// instance whose creation chains this structure.
    pub(super) fn messenger_info(&self) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        use vk::{
            DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Type,
        };
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::WARNING | Severity::ERROR)
            .message_type(Type::VALIDATION | Type::PERFORMANCE)
            .pfn_user_callback(Some(receive))
            .user_data(Arc::as_ptr(&self.0).cast_mut().cast())
    }
}

unsafe extern "system" fn receive(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    log: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the layer's data is valid during this call.
    let id = unsafe { (*data).message_id_name_as_c_str() }
        .unwrap_or_default()
        .to_string_lossy();
    // SAFETY: the layer's data is valid during this call.
    let text = unsafe { (*data).message_as_c_str() }
        .unwrap_or_default()
        .to_string_lossy();
    // SAFETY: `messenger_info` gave this pointer, and the log outlives the messenger.
    let log = unsafe { &*log.cast::<Lock<Vec<String>>>() };
    let message = format!("[{id}] {text}");
    log::debug!("{message}");
    let mut log = log.lock();
    if log.len() < MAX_MESSAGES {
        log.push(message);
    }
    vk::FALSE
}
