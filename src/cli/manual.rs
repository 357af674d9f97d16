//! Shell completions and man pages, made from the definitions of the two command lines.

use std::path::PathBuf;

use crate::error::{Error, Result};

type Programs = [clap::Command; 2];

#[derive(Debug, clap::Args)]
pub(super) struct Completions {
    /// The shell that is to read them
    shell: clap_complete::Shell,
    /// The program that they are for
    #[arg(default_value = "dsgs-orchestrate", value_parser = ["dsgs-orchestrate", "dsgs-worker"])]
    program: String,
}

impl Completions {
    pub fn run(self, programs: Programs) {
        let mut script = Vec::new();
        for mut program in programs
            .into_iter()
            .filter(|program| program.get_name() == self.program)
        {
            clap_complete::generate(self.shell, &mut program, &self.program, &mut script);
        }
        super::print(String::from_utf8_lossy(&script));
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct Man {
    /// Folder for the pages, such as ~/.local/share/man/man1
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Man {
    pub fn run(self, programs: Programs) -> Result<()> {
        let write = |program| clap_mangen::generate_to(program, &self.folder);
        let written = std::fs::create_dir_all(&self.folder)
            .and_then(|()| programs.into_iter().try_for_each(write));
        written.map_err(Error::system(format!("write in {}", self.folder.display())))
    }
}
