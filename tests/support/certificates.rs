use std::process::Command;

use tempfile::TempDir;

use super::process::{folder, output};

/// `ca.pem`, `other-ca.pem`, `client.pem` with `client.key`, and for `server.key`:
/// `good.pem`, and the faulty `cn-only.pem`, `v1.pem`, `self-signed.pem`, `wrong-name.pem` and `expired.pem`.
pub struct Certificates(TempDir);

/// Its arguments are the wrapper that moves the clock.
const SCRIPT: &str = r#"
for name in ca other-ca server client; do openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out $name.key; done
for name in ca other-ca; do openssl req -x509 -key $name.key -subj /CN=$name -days 30 -out $name.pem; done
names=subjectAltName=DNS:localhost,IP:127.0.0.1
openssl req -x509 -key server.key -subj /CN=localhost -addext $names -days 30 -out self-signed.pem
sign() { openssl req -new -key $2.key -subj /CN=localhost | openssl x509 -req -CA ca.pem -CAkey ca.key -days $3 -out $1.pem ${4:+-extfile <(echo $4)}; }
sign good server 30 $names
sign cn-only server 30 basicConstraints=CA:FALSE
sign wrong-name server 30 subjectAltName=DNS:other.example.org
sign client client 30 extendedKeyUsage=clientAuth
sign v1 server 30
openssl req -new -key server.key -subj /CN=localhost -out server.csr
FAKETIME=-10d "$@" openssl x509 -req -in server.csr -CA ca.pem -CAkey ca.key -days 1 -out expired.pem -extfile <(echo $names)
"#;

impl Certificates {
    pub fn new() -> Self {
        let folder = folder();
        output(
            Command::new("bash")
                .args(["-ec", SCRIPT, "bash"])
                .args(super::faketime::wrapper())
                .current_dir(folder.path()),
        );
        Self(folder)
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }
}
