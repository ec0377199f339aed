//! A signed token. openidconnect checks the signature; its own token type is not used, since
//! that refuses a whole token for one malformed claim.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use openidconnect::JsonWebKey;
use openidconnect::core::{CoreJsonWebKey, CoreJwsSigningAlgorithm};
use serde::Deserialize;

use super::Trouble;
use super::claims::Claims;

#[derive(Deserialize)]
struct Header {
    alg: CoreJwsSigningAlgorithm,
    /// Extensions that a reader has to understand.
    crit: Option<Vec<String>>,
}

/// Its claims can be had only through [`Jwt::verify`].
pub(super) struct Jwt<'a> {
    pub(super) algorithm: CoreJwsSigningAlgorithm,
    signed_text: &'a str,
    payload: Vec<u8>,
    signature: Vec<u8>,
}

fn decode(part: &str) -> Result<Vec<u8>, Trouble> {
    Ok(URL_SAFE_NO_PAD.decode(part.trim_end_matches('='))?)
}

impl<'a> Jwt<'a> {
    pub(super) fn parse(token: &'a str) -> Result<Self, Trouble> {
        let not_signed = "the token is not a signed JWT; encrypted ones are not supported";
        let (signed_text, signature) = token.trim().rsplit_once('.').ok_or(not_signed)?;
        let (header, payload) = signed_text.split_once('.').ok_or(not_signed)?;
        if payload.contains('.') {
            return Err(not_signed.into());
        }
        let header: Header = serde_json::from_slice(&decode(header)?)?;
        if header.alg == CoreJwsSigningAlgorithm::None {
            return Err(not_signed.into());
        }
        if header.crit.is_some() {
            return Err("the token demands an extension that is not supported".into());
        }
        let payload = decode(payload)?;
        Ok(Self { algorithm: header.alg, signed_text, payload, signature: decode(signature)? })
    }

    /// Tries each key, since tokens and keys often lack the id that would pair them.
    pub(super) fn verify(self, keys: &[CoreJsonWebKey]) -> Result<Claims, Trouble> {
        let text = self.signed_text.as_bytes();
        let has_signed = |key: &CoreJsonWebKey| {
            key.verify_signature(&self.algorithm, text, &self.signature).is_ok()
        };
        if !keys.iter().any(has_signed) {
            return Err("the token's signature fits none of the provider's keys".into());
        }
        Ok(serde_json::from_slice(&self.payload)?)
    }
}
