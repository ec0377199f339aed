//! The texts of mail to members and managers.

use rosterd_connectors::{Problem, Template};
use rosterd_model::text::{one_line, quote};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use rosterd_model::is_default;

/// In characters.
const LONGEST_SUBJECT: usize = 200;
const LONGEST_TEMPLATE: usize = 10_000;
/// In bytes. A template may repeat a long value, so its own length is no bound.
const LONGEST_BODY: usize = 300_000;

rosterd_model::words! {
    pub enum Event {
        SubmittedInitial = "submitted-initial",
        SubmittedExtension = "submitted-extension",
        ReviewInitial = "review-initial",
        ReviewExtension = "review-extension",
        AcceptedInitial = "accepted-initial",
        AcceptedExtension = "accepted-extension",
        RejectedInitial = "rejected-initial",
        RejectedExtension = "rejected-extension",
        Expiring = "expiring",
        Expired = "expired",
    }
}

impl Event {
    /// The placeholders that its texts may use.
    pub fn values(self) -> Vec<&'static str> {
        let own: &[&str] = match self {
            Self::SubmittedInitial | Self::SubmittedExtension => &["id", "answers"],
            Self::ReviewInitial | Self::ReviewExtension => &["id", "answers", "next_step"],
            Self::AcceptedInitial | Self::AcceptedExtension => &["id", "expires"],
            Self::RejectedInitial | Self::RejectedExtension => &["id", "reason"],
            Self::Expiring => &["expires", "days", "next_step"],
            Self::Expired => &["expires", "next_step"],
        };
        [&["login", "name", "group", "link"], own].concat()
    }

    /// The subject and the body, where a group has none of its own.
    pub fn default_text(self) -> [&'static str; 2] {
        match self {
            Self::SubmittedInitial => [
                "Your application to {group} is waiting",
                "Hello {name},\n\nyour application to join {group} has been submitted, and is waiting for a manager. You will get another mail when it is decided.\n\n{link}",
            ],
            Self::SubmittedExtension => [
                "Your application to extend {group} is waiting",
                "Hello {name},\n\nyour application to extend your membership of {group} has been submitted, and is waiting for a manager. You will get another mail when it is decided.\n\n{link}",
            ],
            Self::ReviewInitial => [
                "{login} applies to join {group}",
                "{name} ({login}) has applied to join {group}.\n\n{answers}\n\n{next_step}",
            ],
            Self::ReviewExtension => [
                "{login} applies to extend {group}",
                "{name} ({login}) has applied to extend their membership of {group}.\n\n{answers}\n\n{next_step}",
            ],
            Self::AcceptedInitial => [
                "Your application to {group} was accepted",
                "Hello {name},\n\nyour application was accepted, and you are now a member of {group}.\n\nExpires: {expires}\n\n{link}",
            ],
            Self::AcceptedExtension => [
                "Your extension of {group} was accepted",
                "Hello {name},\n\nyour application was accepted, and your membership of {group} is extended.\n\nExpires: {expires}\n\n{link}",
            ],
            Self::RejectedInitial => [
                "Your application to {group} was rejected",
                "Hello {name},\n\nyour application to join {group} was rejected. The reason given:\n\n{reason}\n\n{link}",
            ],
            Self::RejectedExtension => [
                "Your extension of {group} was rejected",
                "Hello {name},\n\nyour application to extend your membership of {group} was rejected. The reason given:\n\n{reason}\n\n{link}",
            ],
            Self::Expiring => [
                "Your membership of {group} expires in {days}",
                "Your membership of {group} (login {login}) expires in {days}. From {expires} it gives no access.\n\n{next_step}",
            ],
            Self::Expired => [
                "Your membership of {group} has expired",
                "Your membership of {group} (login {login}) has expired. Since {expires} it gives no access.\n\n{next_step}",
            ],
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Text {
    #[serde(skip_serializing_if = "is_default")]
    pub subject: Option<Template>,
    #[serde(skip_serializing_if = "is_default")]
    pub body: Option<Template>,
}

#[derive(Debug, Clone)]
pub struct Rendered {
    pub subject: String,
    pub body: String,
}

impl Text {
    pub fn or(self, fallback: Self) -> Self {
        Self { subject: self.subject.or(fallback.subject), body: self.body.or(fallback.body) }
    }

    pub fn problems(&self, event: Event) -> Vec<Problem> {
        let (allowed, mut problems) = (event.values(), Vec::new());
        for (part, template, longest) in
            [("subject", &self.subject, LONGEST_SUBJECT), ("body", &self.body, LONGEST_TEMPLATE)]
        {
            let (Some(template), key) = (template, format!("mail.{event}.{part}")) else {
                continue;
            };
            if let Some(name) = template.names().find(|name| !allowed.contains(name)) {
                problems.push(Problem::new(
                    key,
                    format!(
                        "this event has no value {}; it has {{{}}}",
                        quote(name),
                        allowed.join("}, {")
                    ),
                ));
            } else if template.to_string().chars().count() > longest {
                problems.push(Problem::new(key, format!("it is longer than {longest} characters")));
            }
        }
        problems
    }

    pub fn render(&self, event: Event, values: &[(&str, &str)]) -> Rendered {
        let fill = |own: &Option<Template>, default: &str| {
            let mut text = String::new();
            let value = |name: &str| {
                values.iter().find(|(known, _)| *known == name).map_or("", |(_, value)| value)
            };
            if let Some(template) = own.clone().or_else(|| default.parse().ok()) {
                template.fill(&mut text, |out, _, name| {
                    out.push_str(if out.len() < LONGEST_BODY { value(name) } else { "" })
                });
            }
            text.truncate(text.floor_char_boundary(LONGEST_BODY));
            text
        };
        let [subject, body] = event.default_text();
        Rendered {
            subject: one_line(&fill(&self.subject, subject))
                .chars()
                .take(LONGEST_SUBJECT)
                .collect(),
            // An empty value, such as the link on a site without pages, leaves no gap.
            body: fill(&self.body, body).replace("\n\n\n\n", "\n\n").trim_end().to_owned() + "\n",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_texts_use_only_their_own_values() {
        for &event in Event::ALL {
            let [subject, body] = event.default_text().map(|text| Some(text.parse().unwrap()));
            assert!(Text { subject, body }.problems(event).is_empty(), "{event}");
        }
    }

    #[test]
    fn rendering_is_bounded_and_a_subject_is_one_line() {
        let text =
            Text { subject: "{answers}".parse().ok(), body: "{answers}".repeat(1000).parse().ok() };
        let mail = text.render(Event::ReviewInitial, &[("answers", &"é\r\nBcc: x".repeat(20_000))]);
        assert!(mail.body.len() <= LONGEST_BODY + 1);
        assert!(
            mail.subject.chars().count() <= LONGEST_SUBJECT && !mail.subject.contains(['\r', '\n'])
        );
    }
}
