//! The arguments that name a spec, and loading it.

use std::path::PathBuf;

#[derive(clap::Args)]
pub struct SpecArgs {
    /// The spec, or a folder that holds system.camkes
    #[arg(default_value = "system.camkes")]
    spec: PathBuf,
    /// A folder to search for `import <…>` and `#include <…>`
    #[arg(short = 'I', long = "include", value_name = "DIR")]
    pub include: Vec<PathBuf>,
}

impl SpecArgs {
    pub fn path(&self) -> PathBuf {
        if self.spec.is_dir() {
            self.spec.join("system.camkes")
        } else {
            self.spec.clone()
        }
    }
}
