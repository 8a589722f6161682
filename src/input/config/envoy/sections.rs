//! Where a bootstrap file or a config dump keeps its clusters and their endpoints.

use super::message::Message;
use crate::error::{Error, ErrorKind, Result};
use crate::input::config::refusal;

#[derive(Default)]
pub(super) struct Sections<'a> {
    pub(super) clusters: Vec<Message<'a>>,
    /// The endpoints that a dump shows for each service.
    assignments: Vec<Message<'a>>,
}

impl<'a> Sections<'a> {
    pub(super) fn of(root: Message<'a>) -> Result<Self> {
        let sections = if root.field("configs")?.is_some() {
            Self::of_dump(root)?
        } else {
            Self { clusters: static_clusters(root)?, ..Self::default() }
        };
        if sections.clusters.is_empty() {
            let cause =
                Error::new(ErrorKind::NoNodes, "the file has no cluster under static_resources.clusters");
            return Err(
                cause.advising("for clusters that Envoy discovers, give its /config_dump?include_eds")
            );
        }
        Ok(sections)
    }

    /// A static cluster is in up to three sections of a dump, and is taken from only one.
    fn of_dump(root: Message<'a>) -> Result<Self> {
        let mut sections = Self::default();
        let mut bootstrap = None;
        for config in root.messages("configs")? {
            let unpack = |lists: [&str; 2], field: &str| -> Result<Vec<Message<'a>>> {
                let entries = [config.messages(lists[0])?, config.messages(lists[1])?].concat();
                entries.iter().map(|entry| entry.message(field)).collect()
            };
            match config.type_name()? {
                "BootstrapConfigDump" => bootstrap = Some(config.message("bootstrap")?),
                "ClustersConfigDump" => {
                    sections
                        .clusters
                        .extend(unpack(["static_clusters", "dynamic_active_clusters"], "cluster")?);
                }
                "EndpointsConfigDump" => {
                    let lists = ["static_endpoint_configs", "dynamic_endpoint_configs"];
                    sections.assignments.extend(unpack(lists, "endpoint_config")?);
                }
                _ => {}
            }
        }
        if let Some(bootstrap) = bootstrap.filter(|_| sections.clusters.is_empty()) {
            sections.clusters = static_clusters(bootstrap)?;
        }
        Ok(sections)
    }

    /// The endpoints of an EDS cluster.
    pub(super) fn discovered_endpoints(&self, cluster: &Message<'a>, title: &str) -> Result<Message<'a>> {
        let service = cluster.message("eds_cluster_config")?.text("service_name")?.or(cluster.text("name")?);
        for assignment in &self.assignments {
            if assignment.text("cluster_name")? == service {
                return Ok(*assignment);
            }
        }
        let cause =
            refusal(format_args!("the {title} has the type EDS, and its endpoints are not in the file"));
        Err(cause.advising("give Envoy's /config_dump?include_eds").at_line(cluster.line))
    }
}

fn static_clusters(bootstrap: Message<'_>) -> Result<Vec<Message<'_>>> {
    bootstrap.message("static_resources")?.messages("clusters")
}
