//! Collects what the validation layer finds.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk;

use crate::error::{Result, error};
use crate::lock::Lock;

/// A program that goes on regardless must not fill memory with messages.
const KEPT: usize = 64;

/// The warnings and errors of the validation layer. It outlives its `Gpu`, so it also tells of
/// what was leaked or destroyed out of order.
#[derive(Clone, Debug, Default)]
pub struct ValidationLog(Arc<Lock<Vec<String>>>);

impl ValidationLog {
    /// Fails with what was found since the last check or submit.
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

    /// The log must outlive the messenger and the instance that are made with this.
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
    // SAFETY: the layer's data is valid for this call, and `log` is from `messenger_info`.
    let (id, text, log) = unsafe {
        (
            (*data).message_id_name_as_c_str(),
            (*data).message_as_c_str(),
            &*log.cast::<Lock<Vec<String>>>(),
        )
    };
    let [id, text] = [id, text].map(|part| part.unwrap_or_default().to_string_lossy());
    let message = format!("[{id}] {text}");
    log::debug!("{message}");
    let mut log = log.lock();
    if log.len() < KEPT {
        log.push(message);
    }
    vk::FALSE
}
