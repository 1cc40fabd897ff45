//! Finds and reads the files of a spec, within the limits.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::encoding;
use crate::diagnostic::Severity;
use crate::limits;
use crate::report::{Fatal, Report, Span};

/// Files that Baton supplies, by the end of their path, where none is found on disk.
const BUILT_IN: [(&str, &str); 9] = [
    (BUSES, include_str!("builtin/buses.camkes")),
    ("std_connector.camkes", "import <camkes-hardware.idl4>;"),
    (
        "camkes-hardware.idl4",
        include_str!("builtin/hardware.camkes"),
    ),
    ("global-connectors.camkes", ""),
    ("Timer.idl4", "procedure Timer {}"),
    (
        "PutChar.idl4",
        "procedure PutChar { void putchar(in int c); }",
    ),
    ("priority-connectors.camkes", ""),
    (
        "priority-protocols.camkes.h",
        include_str!("builtin/priority.h"),
    ),
    (TIME_SERVER, include_str!("builtin/time_server.camkes")),
];

const BUSES: &str = "baton/buses.camkes";

/// Supplied even where CAmkES's own is on the path: that one drives a timer that Baton owns.
const TIME_SERVER: &str = "TimeServer/TimeServer.camkes";

/// A spec imports these from CAmkES's own installation, so nobody expects to find them on disk.
const INSTALLED_WITH_CAMKES: [&str; 4] = [
    "std_connector.camkes",
    "camkes-hardware.idl4",
    "global-connectors.camkes",
    TIME_SERVER,
];

/// Defined, as 1, in every CAmkES build: the first by its CMake files, the others by `cpp`.
const PREDEFINED: [&str; 3] = ["CAMKES_TOOL_PROCESSING", "__STDC__", "__STDC_HOSTED__"];

/// The operand of `import` or `#include`.
pub struct FileName {
    pub path: String,
    /// Written `<path>` rather than `"path"`.
    pub angled: bool,
    pub span: Span,
}

impl FileName {
    pub fn not_found(&self) -> String {
        let beside = if self.angled {
            ""
        } else {
            "beside this file or "
        };
        let in_crate = match self.path.split_once('/') {
            Some((name, _)) if self.angled && self.path.ends_with(".camkes") => {
                format!(", or in a component crate `{name}`, which `cargo add` brings in")
            }
            _ => String::new(),
        };
        format!(
            "cannot find `{}` {beside}in a folder given with -I{in_crate}",
            self.path
        )
    }
}

struct Source {
    /// `None` for what is built in.
    path: Option<PathBuf>,
    text: Rc<str>,
}

pub struct Files<'a> {
    options: &'a super::Options,
    /// Numbered as in the report.
    sources: Vec<Source>,
    by_identity: HashMap<PathBuf, u32>,
    read_from_disk: Vec<PathBuf>,
    bytes_used: usize,
    files_used: usize,
}

impl<'a> Files<'a> {
    pub fn new(options: &'a super::Options) -> Self {
        Self {
            options,
            sources: Vec::new(),
            by_identity: HashMap::new(),
            read_from_disk: Vec::new(),
            bytes_used: 0,
            files_used: 0,
        }
    }

    pub fn is_built_in(&self, file: u32) -> bool {
        self.sources[file as usize].path.is_none()
    }

    pub fn into_paths(self) -> Vec<PathBuf> {
        self.read_from_disk
    }

    pub fn open_root(
        &mut self,
        path: &Path,
        text: Option<&str>,
        report: &mut Report,
    ) -> Result<u32, Fatal> {
        let bytes = text.map_or_else(|| self.read(path), |text| Ok(text.into()));
        self.add_file(path, bytes, report).map_err(|message| {
            let file = self.add(path.display().to_string(), None, "", report);
            report.error(Span::start_of(file), message);
            Fatal
        })
    }

    /// A file that holds the `-D` options and the predefined macros as directives.
    pub fn command_line(&mut self, defines: &[String], report: &mut Report) -> u32 {
        let directive = |define: &str| {
            let (name, value) = define.split_once('=').unwrap_or((define, "1"));
            format!("#define {name} {value}\n")
        };
        let given = || defines.iter().map(String::as_str);
        let predefined = PREDEFINED
            .into_iter()
            .filter(|&name| given().all(|define| define.split('=').next() != Some(name)));
        let text: String = given().chain(predefined).map(directive).collect();
        self.add("<command line>".into(), None, &text, report)
    }

    /// The file that `name` stands for, or `None` where there is none.
    pub fn open(&mut self, name: &FileName, report: &mut Report) -> Result<Option<u32>, Fatal> {
        let wanted = PathBuf::from(name.path.replace('\\', "/"));
        let importer = self.sources[name.span.file as usize].path.as_deref();
        let beside = importer.and_then(Path::parent).filter(|_| !name.angled);
        let is_ours = importer.is_none() || (name.angled && name.path == TIME_SERVER);
        let found =
            beside
                .into_iter()
                .chain(self.options.include_paths.iter().map(PathBuf::as_path))
                .map(|folder| folder.join(&wanted))
                .chain(self.options.crates.iter().filter_map(|(name, folder)| {
                    Some(folder.join(wanted.strip_prefix(name).ok()?))
                }))
                .find(|path| path.is_file())
                .filter(|_| !is_ours);
        let Some(path) = found else {
            let is_expected = is_ours
                || name.path == BUSES
                || INSTALLED_WITH_CAMKES.contains(&name.path.as_str());
            let stand_in = self.open_built_in(&wanted, report);
            if stand_in.is_some() && !is_expected {
                let message = name.not_found() + "; Baton's own file of that name stands in";
                report.say(Severity::Note, name.span, message);
            }
            return Ok(stand_in);
        };
        if let Some(&file) = self.by_identity.get(&identity(&path)) {
            return Ok(Some(file));
        }
        let bytes = self.read(&path);
        self.add_file(&path, bytes, report)
            .map(Some)
            .map_err(|message| {
                report.error(name.span, message);
                Fatal
            })
    }

    /// The text of a file, counted against the limits each time it is used.
    pub fn text(&mut self, file: u32, report: &mut Report) -> Result<Rc<str>, Fatal> {
        let source = &self.sources[file as usize];
        self.bytes_used += source.text.len();
        self.files_used += usize::from(source.path.is_some());
        let message = if self.files_used > limits::FILES {
            format!(
                "the spec has more than {} imports and includes, the limit",
                limits::FILES
            )
        } else if self.bytes_used > limits::TOTAL_BYTES {
            too_much_text()
        } else {
            return Ok(source.text.clone());
        };
        report.error(Span::start_of(file), message);
        Err(Fatal)
    }

    fn open_built_in(&mut self, wanted: &Path, report: &mut Report) -> Option<u32> {
        let (name, text) = BUILT_IN.iter().find(|(name, _)| wanted.ends_with(name))?;
        let name = format!("<{name}>");
        if let Some(&file) = self.by_identity.get(Path::new(&name)) {
            return Some(file);
        }
        let file = self.add(name.clone(), None, text, report);
        self.by_identity.insert(name.into(), file);
        Some(file)
    }

    fn read(&mut self, path: &Path) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| {
                file.take(limits::FILE_BYTES as u64 + 1)
                    .read_to_end(&mut bytes)
            })
            .map_err(|error| error.to_string())?;
        self.read_from_disk.push(path.to_owned());
        Ok(bytes)
    }

    fn add_file(
        &mut self,
        path: &Path,
        bytes: Result<Vec<u8>, String>,
        report: &mut Report,
    ) -> Result<u32, String> {
        let refuse = |why: &str| format!("cannot read `{}`: {why}", path.display());
        let bytes = bytes.map_err(|why| refuse(&why))?;
        if bytes.len() > limits::FILE_BYTES {
            let limit = limits::FILE_BYTES >> 20;
            return Err(refuse(&format!("it is larger than {limit} MiB, the limit")));
        }
        let held: usize = self.sources.iter().map(|source| source.text.len()).sum();
        if held + bytes.len() > limits::TOTAL_BYTES {
            return Err(too_much_text());
        }
        let text = encoding::decode(&bytes).map_err(refuse)?;
        let file = self.add(
            path.display().to_string(),
            Some(path.to_owned()),
            &text,
            report,
        );
        self.by_identity.insert(identity(path), file);
        Ok(file)
    }

    fn add(&mut self, name: String, path: Option<PathBuf>, text: &str, report: &mut Report) -> u32 {
        let text: Rc<str> = text.into();
        self.sources.push(Source {
            path,
            text: text.clone(),
        });
        report.add_source(name, text)
    }
}

fn too_much_text() -> String {
    format!(
        "the spec's files hold more than {} MiB, the limit",
        limits::TOTAL_BYTES >> 20
    )
}

/// The same for every path to one file.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}
