//! Boots an image in QEMU and reads its results.
