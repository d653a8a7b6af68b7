//! Access reviews, and labels.

use grantlog_api::{FindLabels, Labels, Page, Result, Review, ReviewItem, Timed};
use grantlog_domain::Work;
use grantlog_domain::json::json_bytes;
use grantlog_projection::{self as projection, DiffFilter, MAX_PAGE_BYTES, Position, Resources};

use super::Tenant;
use super::explaining::Explainer;
use crate::cursor::Paging;
use crate::history::access::{consistent, situation};
use crate::options::at_most;
use crate::scheduler::Lane;
use crate::session::Moment;

const MAX_LABELS: usize = 1000;

fn filter_of(request: &Review) -> Result<DiffFilter<'_>> {
    consistent(DiffFilter {
        subject_type: request.subject_type.as_deref(),
        resources: request
            .resource_type
            .as_deref()
            .map_or(Resources::All, Resources::OfType),
        permission: request.permission.as_deref(),
        subject: request.subject.as_deref(),
        resource: request.resource.as_deref(),
        wide: true,
    })
}

impl Tenant {
    /// Who can do what, through what, and until when, in order of subject and resource.
    ///
    /// # Errors
    ///
    /// `Malformed` if the filters contradict each other.
    pub async fn review(&self, mut request: Review) -> Result<Page<ReviewItem>> {
        let mut moment = self.session.moment(request.when()).await?;
        let mut paging = Paging::of_timed(&mut request, "review", moment.loaded.head.tenant_id)?;
        let (revision, now) = *paging.pinned.get_or_insert((moment.revision(), moment.now));
        if revision != moment.revision() {
            moment = self.session.at_revision(revision, None).await?;
        }
        let moment = Moment { now, ..moment };
        let log = self.session.log_of(&moment.loaded);
        // The commits behind the page's grants are read after it is full.
        let budget = self
            .session
            .budget_for_a_page([&moment.loaded.state])
            .with_grace_times(3);
        let past = self.session.parts().past.clone();
        let fill = move |work: &Work| {
            let filter = filter_of(&request)?;
            let page =
                moment
                    .view(work)
                    .within(&situation(&request.context, Some(true)), |view| {
                        let listing = paging.listing(&moment.loaded.head, now);
                        past.bookmarks.page(listing, &paging.window, |window| {
                            view.review(&filter, window)
                        })
                    })?;
            let (items, next) = log.read(|reader| {
                stamped(page.clone(), Explainer::new(&moment, reader, work), work)
            })?;
            Ok(Page::new(
                items,
                paging.cursor(next),
                moment.revision(),
                moment.stale,
            ))
        };
        self.session.run(Lane::Lists, budget, fill).await
    }

    /// What people call some resources, by their properties.
    ///
    /// # Errors
    ///
    /// `TooLarge` for more than 1,000.
    pub async fn labels(&self, request: FindLabels) -> Result<Labels> {
        at_most("resources", request.resources.len(), MAX_LABELS)?;
        let moment = self.session.moment(request.when()).await?;
        let read = move |work: &Work| {
            Ok(Labels::new(
                moment.view(work).labels(&request.resources)?,
                moment.revision(),
                moment.stale,
            ))
        };
        self.session
            .run(Lane::Lists, self.session.budget(), read)
            .await
    }
}

/// Adds the commit of each way. Those can be long, so the page may end earlier than it did.
fn stamped(
    page: projection::Page<ReviewItem>,
    mut explainer: Explainer,
    work: &Work,
) -> Result<(Vec<ReviewItem>, Option<Position>)> {
    let last_step = work.one_budget_from_now();
    let mut items = Vec::new();
    let mut bytes = 0;
    for mut item in page.items {
        if bytes >= MAX_PAGE_BYTES || (work.steps() > last_step && !items.is_empty()) {
            return Ok((items, Some(Position::at_pair(&item))));
        }
        for way in item.rights.iter_mut().flat_map(|right| &mut right.ways) {
            // A given membership has revision 0, and no commit.
            way.granted = (way.revision > 0)
                .then(|| explainer.stamp(way.revision))
                .transpose()?;
        }
        bytes += json_bytes(&item, MAX_PAGE_BYTES);
        items.push(item);
    }
    Ok((items, page.next))
}
