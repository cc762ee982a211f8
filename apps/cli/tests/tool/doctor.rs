//! `pushgraph doctor`, on machines that each lack something.

use crate::{assert_says, command, outcome};

#[test]
fn a_whole_machine_lacks_nothing() {
    let words = [
        "ok       Device",
        "ok       Validation",
        "ok       DXC",
        "push descriptors",
    ];
    assert_says(outcome(&mut command("doctor")), 0, &words);
}

#[test]
fn no_loader_or_no_driver_fails_with_what_to_install() {
    let no_loader = outcome(command("doctor").env("PUSHGRAPH_VULKAN", "./no-loader"));
    assert_says(
        no_loader,
        1,
        &["missing  Device", "no Vulkan loader", "Install"],
    );
    let no_driver = outcome(command("doctor").env("VK_LOADER_DRIVERS_DISABLE", "*"));
    assert_says(
        no_driver,
        1,
        &["missing  Device", "mesa-vulkan-drivers", "ok       DXC"],
    );
}

#[test]
fn no_layer_or_no_dxc_is_told_with_what_to_install_and_is_no_failure() {
    let no_layer = outcome(command("doctor").env("VK_LOADER_LAYERS_DISABLE", "*validation"));
    assert_says(
        no_layer,
        0,
        &["missing  Validation", "vulkan-validationlayers"],
    );
    let no_dxc = outcome(command("doctor").env("PUSHGRAPH_DXC", "./no-dxc"));
    assert_says(no_dxc, 0, &["missing  DXC", "no-dxc", "Vulkan SDK"]);
}

#[test]
fn a_device_that_is_too_old_fails_with_its_version_and_the_one_needed() {
    let mut doctor = command("doctor");
    doctor
        .env("PUSHGRAPH_VULKAN", pushgraph_test_layer::library())
        .env("PUSHGRAPH_TEST_LAYER_VERSION", "1.2");
    assert_says(outcome(&mut doctor), 1, &["Vulkan 1.2", "1.3", "driver"]);
}
