//! Finds the code that Baton has generated for the crate being compiled.

use std::env;
use std::path::Path;

use proc_macro2::TokenStream;
use quote::quote;

const MISSING: &str = "Baton has generated no code for this crate: run `baton generate` in the system's folder, \
    with the same `--features`. For plain cargo, a system that has component crates also needs \
    `BATON_GENERATED = { value = \"target/baton\", relative = true }` under `[env]` in its .cargo/config.toml";

/// A component crate's code lies with the system that uses it. Any other crate's is its own.
pub fn module() -> TokenStream {
    let in_system = format!(
        "/crates/{}/spec.rs",
        env::var("CARGO_PKG_NAME").unwrap_or_default()
    );
    let places = [
        ("BATON_GENERATED", &*in_system),
        ("CARGO_MANIFEST_DIR", "/target/baton/spec.rs"),
    ];
    let exists = |(folder, file): &(&str, &str)| {
        env::var(folder).is_ok_and(|it| Path::new(&(it + file)).exists())
    };
    let Some((folder, file)) = places.into_iter().find(exists) else {
        return quote!(compile_error!(#MISSING););
    };
    // rust-analyzer includes no file from cargo's `target` folder. The compiler does, and can then point into it.
    let is_editor =
        env::current_exe().is_ok_and(|it| it.to_string_lossy().contains("rust-analyzer"));
    let read = || {
        let code = std::fs::read_to_string(env::var(folder).ok()? + file).ok()?;
        code.replace("include!(\"sources.rs\");", "").parse().ok()
    };
    let code = is_editor
        .then(read)
        .flatten()
        .unwrap_or(quote!(include!(concat!(env!(#folder), #file));));
    quote! {
        /// The traits and connectors that Baton has generated from the spec.
        #[deny(missing_docs)]
        pub mod spec {
            // So that cargo compiles the crate again for another system.
            const _: Option<&str> = option_env!("BATON_GENERATED");
            #code
        }
    }
}
