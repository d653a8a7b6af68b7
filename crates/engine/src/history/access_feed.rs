//! Changes of effective access, commit by commit.

use std::sync::Arc;

use futures_util::Stream;
use grantlog_api::{AccessMove, Code, PossibleUpdate, Result, Time, WatchAccess};
use grantlog_domain::names::{self, Form};
use grantlog_domain::{Facts, Work};
use grantlog_projection::{self as projection, Position, Window};
use tokio::sync::OwnedSemaphorePermit;

use super::access::{between, filter_of_feed, situation};
use super::feed::{Subscriber, stream_of};
use crate::bookmarks::Listing;
use crate::cursor::digest;
use crate::loaded::Loaded;
use crate::scheduler::{Budget, Lane};
use crate::session::Session;

/// Every part of a commit but its last has exactly this many items, on every node. A client that
/// reconnects relies on that, since it skips the parts that it has had by their number.
const ITEMS_IN_A_PART: usize = 10_000;
/// A state that has come this far through the log on its own shares little with the present.
const MAX_SHARED_DISTANCE_BYTES: u64 = 8 << 20;

/// The feed, and the revision after which it starts.
pub(crate) async fn watch(
    session: &Session,
    request: WatchAccess,
) -> Result<(
    u64,
    impl Stream<Item = Result<PossibleUpdate>> + Send + use<>,
)> {
    filter_of_feed(&request)?;
    let subscriber = Subscriber::start(session, request.after).await?;
    let after = subscriber.after();
    let start = session.at_revision(after, None).await?.loaded;
    let present = session.present().await?.loaded;
    // A context that is past its limits is refused now, and not at the first commit.
    present
        .state
        .at(Time::MIN, &Work::unlimited())
        .within(&situation(&request.context, None), |_| Ok(()))?;
    for text in request.subject.iter().chain(&request.resource) {
        if let Form::ById(id) = names::form(text)? {
            start
                .state
                .name_of(id)
                .or(present.state.name_of(id))
                .ok_or_else(|| names::unknown_id(id))?;
        }
    }
    let mut feed = AccessFeed {
        subscriber,
        request: Arc::new(request),
        unfinished: None,
        held: None,
        sharing: Sharing::None,
    };
    feed.hold(start, &present);
    let step = async |mut feed: AccessFeed| Ok(feed.next().await?.map(|update| (update, feed)));
    Ok((after, stream_of(feed, step)))
}

struct AccessFeed {
    subscriber: Subscriber,
    request: Arc<WatchAccess>,
    /// Where the subscriber's last commit goes on, while parts of it remain.
    unfinished: Option<Position>,
    /// The state that the next part's diff starts from. Without it, that is looked up or replayed.
    held: Option<Arc<Loaded>>,
    sharing: Sharing,
}

/// What the state that a feed holds costs in memory. A subscriber that stops reading may hold it
/// for a long time.
enum Sharing {
    /// The feed holds no state.
    None,
    /// The state descends from one that was the present when the log had this many bytes. It shares
    /// most of its memory with the present.
    WithThePresent(u64),
    /// The state may be a whole copy of the tenant. Only a few feeds get a permit for that.
    ByPermit(
        #[expect(dead_code, reason = "held until the feed has caught up")] OwnedSemaphorePermit,
    ),
}

impl AccessFeed {
    async fn next(&mut self) -> Result<Option<PossibleUpdate>> {
        let from = self.unfinished.take();
        let present = if from.is_some() {
            self.subscriber.present().await?
        } else {
            self.subscriber.advance().await?
        };
        let Some(present) = present else {
            return Ok(None);
        };
        let session = self.subscriber.session().clone();
        let revision = self.subscriber.after();
        let before = match self
            .held
            .take()
            .filter(|held| held.head.log_id == present.loaded.head.log_id)
        {
            Some(held) => held,
            None => session.at_revision(revision - 1, None).await?.loaded,
        };
        let ends = [
            before.clone(),
            session.at_revision(revision, Some(&before)).await?.loaded,
        ];

        let mut items = Vec::new();
        let mut next = Some(from.unwrap_or_default());
        // A page can end short for lack of work, so a part may take several. One more, with room
        // for nothing, finds out whether anything is left after a full part.
        while let Some(from) = next.take() {
            let limit = ITEMS_IN_A_PART - items.len();
            let page = self
                .page(
                    &ends,
                    Window {
                        from: from.clone(),
                        limit: limit.max(1),
                        ..Window::all()
                    },
                )
                .await?;
            if limit == 0 && !page.items.is_empty() {
                self.unfinished = Some(from);
                break;
            }
            items.extend(page.items);
            next = page.next;
            if next.is_some() && self.subscriber.present().await?.is_none() {
                return Ok(None);
            }
        }
        let log = session.log_of(&ends[1]);
        let log_id = ends[1].head.log_id;
        let stamp = move |_: &Work| log.read(|reader| Ok(reader.commit(log_id, revision)?.stamp()));
        let stamp = session.run(Lane::Feeds, Budget::UNLIMITED, stamp).await?;

        let [before, after] = ends;
        self.hold(
            if self.unfinished.is_some() {
                before
            } else {
                after
            },
            &present.loaded,
        );
        Ok(Some(PossibleUpdate::new(
            stamp,
            items,
            self.unfinished.is_some(),
        )))
    }

    async fn page(
        &self,
        ends: &[Arc<Loaded>; 2],
        window: Window,
    ) -> Result<projection::Page<AccessMove>> {
        let session = self.subscriber.session();
        let request = self.request.clone();
        let ends = ends.clone();
        let past = session.parts().past.clone();
        let compare = move |work: &Work| {
            let (situation, filter) = (
                situation(&request.context, request.possible),
                filter_of_feed(&request)?,
            );
            let listing = Listing {
                question: digest(&("watch/access", &*request))?,
                log: ends[1].head.log_id,
                revision: ends[1].head.revision,
                now: Time::MIN,
            };
            match past.bookmarks.page(listing, &window, |window| {
                between(&ends, &situation, &filter, window, work)
            }) {
                // The resource with the filter's ID does not exist at these two revisions.
                Err(error) if error.code == Code::UnknownId => Ok(projection::Page::default()),
                page => page,
            }
        };
        session
            .run(Lane::Feeds, session.budget_without_refusal(), compare)
            .await
    }

    /// Keeps a state for the next part, unless that would take more memory than a feed may have.
    fn hold(&mut self, state: Arc<Loaded>, present: &Loaded) {
        self.sharing = match std::mem::replace(&mut self.sharing, Sharing::None) {
            _ if state.head.revision >= present.head.revision => {
                Sharing::WithThePresent(state.head.log_bytes)
            }
            Sharing::WithThePresent(since)
                if state.head.log_bytes <= since + MAX_SHARED_DISTANCE_BYTES =>
            {
                Sharing::WithThePresent(since)
            }
            by_permit @ Sharing::ByPermit(_) => by_permit,
            _ => self
                .subscriber
                .session()
                .slot()
                .permit_for_an_old_state()
                .map_or(Sharing::None, Sharing::ByPermit),
        };
        self.held = (!matches!(self.sharing, Sharing::None)).then_some(state);
    }
}
