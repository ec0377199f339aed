use std::path::Path;
use std::time::Duration;

use lettre::Message;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{
    AsyncSmtpConnection, Certificate, CertificateStore, TlsParameters,
};
use lettre::transport::smtp::extension::ClientId;
use rosterd_connectors::explain_tls;
use rosterd_model::text::one_line;

use super::Address;
use super::settings::{MailConfig, MailTls};
use crate::clock::Instant;

/// For connecting, and for each letter.
const STEP_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
pub enum Undelivered {
    /// No letter would get through.
    #[error("{0}")]
    Server(String),
    /// This letter may get through later.
    #[error("{0}")]
    Later(String),
    #[error("{0}")]
    Never(String),
}

/// One mail, ready to be sent.
pub struct Outgoing<'a> {
    pub message_id: &'a str,
    pub recipient: &'a str,
    pub subject: &'a str,
    pub body: &'a str,
    pub date: Instant,
}

pub struct Connection {
    smtp: AsyncSmtpConnection,
    from: Address,
}

impl Connection {
    pub async fn open(config: &MailConfig, folder: &Path) -> Result<Self, Undelivered> {
        let opened = tokio::time::timeout(STEP_TIMEOUT, connect(config, folder))
            .await
            .unwrap_or_else(|_| Err("timed out".into()));
        let smtp = opened.map_err(|error| {
            let advice = explain_tls(&error.to_string())
                .map(|advice| format!("\n  {advice}"))
                .unwrap_or_default();
            Undelivered::Server(format!(
                "mail server {}:{}: {}{advice}",
                config.host,
                config.port(),
                one_line(&error.to_string())
            ))
        })?;
        Ok(Self { smtp, from: config.from.clone() })
    }

    /// After an error the connection is of no further use.
    pub async fn send(&mut self, letter: &Outgoing<'_>) -> Result<(), Undelivered> {
        let message =
            self.compose(letter).map_err(|fault| Undelivered::Never(fault.to_string()))?;
        let sent = tokio::time::timeout(
            STEP_TIMEOUT,
            self.smtp.send(message.envelope(), &message.formatted()),
        )
        .await;
        let error = match sent {
            Ok(Ok(_)) => return Ok(()),
            Ok(Err(error)) => error,
            Err(_) => return Err(Undelivered::Server("the mail server timed out".to_owned())),
        };
        let said = format!("the mail server answers: {}", one_line(&error.to_string()));
        // Even a permanent refusal is tried again, since it may be the server's settings that are wrong.
        let about_letter = error.status().is_some() || error.is_client();
        Err(if about_letter { Undelivered::Later(said) } else { Undelivered::Server(said) })
    }

    fn compose(&self, letter: &Outgoing) -> Result<Message, AnyError> {
        let automatic = HeaderValue::new(
            HeaderName::new_from_ascii_str("Auto-Submitted"),
            "auto-generated".to_owned(),
        );
        let builder = Message::builder()
            .from(self.from.0.clone())
            .to(letter.recipient.parse::<Address>()?.0)
            .subject(one_line(letter.subject))
            .message_id(Some(format!("<{}@{}>", letter.message_id, self.from.0.email.domain())))
            .date(letter.date.into())
            .header(ContentType::TEXT_PLAIN)
            .raw_header(automatic);
        Ok(builder.body(letter.body.to_owned())?)
    }

    pub async fn close(mut self) {
        _ = tokio::time::timeout(Duration::from_secs(1), self.smtp.quit()).await;
    }
}

type AnyError = Box<dyn std::error::Error + Send + Sync>;

async fn connect(config: &MailConfig, folder: &Path) -> Result<AsyncSmtpConnection, AnyError> {
    let hello = ClientId::default();
    let implicit = if config.tls == MailTls::Implicit { Some(tls(config, folder)?) } else { None };
    let server = (config.host.as_str(), config.port());
    let mut smtp =
        AsyncSmtpConnection::connect_tokio1(server, Some(STEP_TIMEOUT), &hello, implicit, None)
            .await?;
    if config.tls == MailTls::Starttls {
        if !smtp.can_starttls() {
            return Err("it does not offer STARTTLS; set tls to \"implicit\", or to \"none\" if that is safe".into());
        }
        smtp.starttls(tls(config, folder)?, &hello).await?;
    }
    let password = config.password().read(folder).map_err(|problem| problem.message)?;
    if let Some((username, password)) = config.username.clone().zip(password) {
        smtp.auth(
            &[Mechanism::Plain, Mechanism::Login],
            &Credentials::new(username, password.expose().to_owned()),
        )
        .await?;
    }
    Ok(smtp)
}

fn tls(config: &MailConfig, folder: &Path) -> Result<TlsParameters, AnyError> {
    let mut builder = TlsParameters::builder(config.host.clone());
    for authority in config.tls_files().authorities(folder).map_err(|problem| problem.message)? {
        builder = builder
            .certificate_store(CertificateStore::None)
            .add_root_certificate(Certificate::from_der(authority.to_vec())?);
    }
    Ok(builder.build_rustls()?)
}
