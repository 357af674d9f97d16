//! Making sure of a disk: that it has room for a file, and that it holds what was written.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

#[cfg(unix)]
use rustix::io::Errno;

/// Whether the file system lacks the call, and has not failed at it.
fn is_unsupported(error: &io::Error) -> bool {
    // macOS has two codes for this that std gives no kind.
    #[cfg(unix)]
    if [Errno::NOTSUP, Errno::NOTTY]
        .map(Some)
        .contains(&Errno::from_io_error(error))
    {
        return true;
    }
    matches!(
        error.kind(),
        ErrorKind::Unsupported | ErrorKind::InvalidInput
    )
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

/// Whether a disk, a quota or a limit on the size of files had no room for a write.
pub fn is_lack_of_room(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge
    )
}

/// The free bytes of the disk of `folder`, if it tells. A quota may allow fewer.
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let disk = fs4::statvfs(folder).ok()?;
    if disk.total_space() > 0 {
        Some(disk.available_space())
    } else {
        None
    }
}

/// Makes a file in `folder` at least `length` bytes long, and takes the room for them now. Only
/// that meets a quota.
pub fn allocate(mut file: &File, folder: &Path, length: u64) -> io::Result<()> {
    let before = file.metadata()?.len();
    let missing = length.saturating_sub(before);
    if missing == 0 {
        return Ok(());
    }
    // A hopeless try would fill the disk for everyone else.
    if free_bytes(folder).is_some_and(|free| free < missing) {
        return Err(ErrorKind::StorageFull.into());
    }
    let allocated = match fs4::FileExt::allocate(file, length) {
        Err(error) if is_unsupported(&error) => file
            .seek(SeekFrom::End(0))
            .and_then(|_| io::copy(&mut io::repeat(0).take(missing), &mut file))
            .and_then(|_| sync(file)),
        other => other,
    };
    if allocated.is_err() {
        let _ = file.set_len(before);
    }
    allocated
}
