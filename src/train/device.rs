//! Where the learner's tensors live.

use super::config::DeviceName;
use crate::error::{Result, bail};
use burn::tensor::Device;

impl DeviceName {
    pub fn open(self) -> Result<Device> {
        match self {
            Self::Cpu => Ok(Device::flex()),
            Self::Wgpu => gpu(),
        }
    }
}

#[cfg(feature = "wgpu")]
fn gpu() -> Result<Device> {
    // Without an adapter, burn would panic at the first tensor.
    if Device::enumerate(burn::tensor::DeviceType::Wgpu).is_empty() {
        bail!(
            Unsupported,
            "device = \"wgpu\" finds no graphics adapter; install a Vulkan, Metal or DirectX 12 driver, or set device = \"cpu\""
        );
    }
    Ok(Device::wgpu(Default::default()))
}

#[cfg(not(feature = "wgpu"))]
fn gpu() -> Result<Device> {
    bail!(Unsupported, "device = \"wgpu\" is not in this build; build with `--features wgpu`")
}
