//! What `VK_EXT_device_fault` says about the loss of the device.

use std::ffi::{CStr, FromBytesUntilNulError};
use std::ptr::null_mut;

use ash::ext::device_fault;
use ash::vk::{self, DeviceFaultAddressTypeEXT as AddressType};

use super::addresses::AddressBook;

/// A driver may list the instruction pointer of every wave.
const MAX_LISTED: usize = 8;

/// Asks the driver, and returns a note for each thing that it reports.
///
/// # Safety
/// The device is lost (VUID-vkGetDeviceFaultInfoEXT-device-07336), and has the feature `deviceFault`.
pub(super) unsafe fn describe_fault(
    device: &device_fault::Device,
    book: &AddressBook,
) -> Vec<String> {
    let query = device.fp().get_device_fault_info_ext;
    let mut counts = vk::DeviceFaultCountsEXT::default();
    // SAFETY: the caller's promise. Without the second structure, only the counts are written.
    let counted = unsafe { query(device.device(), &mut counts, null_mut()) };
    if counted != vk::Result::SUCCESS {
        return vec![format!("vkGetDeviceFaultInfoEXT gave VK_{counted:?}")];
    }
    let mut addresses = vec![Default::default(); counts.address_info_count as usize];
    let mut vendor_infos = vec![Default::default(); counts.vendor_info_count as usize];
    counts.vendor_binary_size = 0;
    let mut info = vk::DeviceFaultInfoEXT::default();
    if !addresses.is_empty() {
        info.p_address_infos = addresses.as_mut_ptr();
    }
    if !vendor_infos.is_empty() {
        info.p_vendor_infos = vendor_infos.as_mut_ptr();
    }
    // SAFETY: the caller's promise. Each array has the length that `counts` states.
    let result = unsafe { query(device.device(), &mut counts, &mut info) };
    if !matches!(result, vk::Result::SUCCESS | vk::Result::INCOMPLETE) {
        return vec![format!("vkGetDeviceFaultInfoEXT gave VK_{result:?}")];
    }
    addresses.truncate(counts.address_info_count as usize);
    vendor_infos.truncate(counts.vendor_info_count as usize);
    addresses.retain(|info| info.address_type != AddressType::NONE);
    // Invalid accesses have the lowest numbers, and say the most.
    addresses.sort_by_key(|info| info.address_type);

    let mut notes = Vec::new();
    let description = text(info.description_as_c_str());
    if !description.is_empty() {
        notes.push(format!("the driver says {description:?}"));
    }
    let listed = addresses.iter().take(MAX_LISTED);
    notes.extend(listed.map(|info| describe_address(info, book)));
    notes.extend(vendor_infos.iter().take(MAX_LISTED).map(|info| {
        format!(
            "the vendor's fault {:#x}, with data {:#x}: {:?}",
            info.vendor_fault_code,
            info.vendor_fault_data,
            text(info.description_as_c_str())
        )
    }));
    let unlisted = [addresses.len(), vendor_infos.len()];
    let unlisted: usize = (unlisted.iter().map(|it| it.saturating_sub(MAX_LISTED))).sum();
    notes.extend((unlisted > 0).then(|| format!("{unlisted} more records of the fault")));
    notes
}

fn describe_address(info: &vk::DeviceFaultAddressInfoEXT, book: &AddressBook) -> String {
    let event = match info.address_type {
        AddressType::READ_INVALID => "an invalid read",
        AddressType::WRITE_INVALID => "an invalid write",
        AddressType::EXECUTE_INVALID => "an invalid fetch of instructions",
        AddressType::INSTRUCTION_POINTER_INVALID => "an invalid instruction",
        AddressType::INSTRUCTION_POINTER_FAULT => "a faulting instruction",
        _ => "a running instruction",
    };
    // The precision is a power of two, and the true address has the same higher bits.
    let uncertain = info.address_precision.saturating_sub(1);
    let address = info.reported_address;
    let range = address & !uncertain..=address | uncertain;
    let place = match uncertain {
        0 => format!("at {address:#x}"),
        _ => format!("between {:#x} and {:#x}", range.start(), range.end()),
    };
    let owners = book.owners(address, range);
    if owners.is_empty() {
        format!("{event} {place}")
    } else {
        format!("{event} {place} ({})", owners.join(", or "))
    }
}

fn text(description: Result<&CStr, FromBytesUntilNulError>) -> String {
    let description = description.unwrap_or_default();
    description.to_string_lossy().into_owned()
}
