//! libfaketime, which moves a program's clock. It keeps two files in shared memory under the
//! process id, and removes them only when the process exits by itself.

use std::path::Path;
use std::process::Child;

/// The command that runs another one with the library. `FAKETIME…` variables set the time.
pub fn wrapper() -> [String; 3] {
    let library =
        format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
    assert!(Path::new(&library).exists(), "faketime is missing; tests/run installs it");
    // The library exits if it meets the file of a killed process that had the same id.
    let script = format!(
        r#"left=/dev/shm/faketime_shm_$$; [ ! -e $left ] || rm $left; LD_PRELOAD={library} exec "$0" "$@""#
    );
    ["sh".to_owned(), "-c".to_owned(), script]
}

pub fn tidy_after(killed: &Child) {
    for name in ["faketime_shm", "sem.faketime_sem"] {
        _ = std::fs::remove_file(format!("/dev/shm/{name}_{}", killed.id()));
    }
}
