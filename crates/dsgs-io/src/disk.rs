//! Making sure of a disk: that it has room for a file, and that it holds what was written.

use std::fs::File;
use std::io::{self, ErrorKind};

#[cfg(unix)]
use rustix::io::Errno;

/// Whether the file system lacks the call, and has not failed at it.
fn is_unsupported(error: &io::Error) -> bool {
    // macOS has two codes for this that std gives no kind.
    #[cfg(unix)]
    if [Errno::NOTSUP, Errno::NOTTY].map(Some).contains(&Errno::from_io_error(error)) {
        return true;
    }
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
}

/// Waits until the disk holds a file, as far as its file system can tell.
pub fn sync(file: &File) -> io::Result<()> {
    let synced = file.sync_all();
    // On macOS that asks for F_FULLFSYNC, which many shares lack.
    #[cfg(unix)]
    let synced = match synced {
        Err(error) if is_unsupported(&error) => rustix::fs::fsync(file).map_err(io::Error::from),
        other => other,
    };
    match synced {
        Err(error) if is_unsupported(&error) => Ok(()),
        other => other,
    }
}
