//! Turns a plan and its components into a boot image.
