// Counting back through revisions, which a restore makes jump.

/** @import {TenantInfo} from "./types.js" */

/**
 * The revision at which things stood this many commits before another, or the
 * tenant's first.
 * @param {TenantInfo} info
 * @param {number} revision
 * @param {number} commits
 */
export function commitsBefore(info, revision, commits) {
  for (const jump of [...(info.jumps ?? [])].reverse()) {
    if (jump.revision > revision) continue;
    if (revision - commits >= jump.revision) break;
    commits -= revision - jump.revision;
    revision = jump.last_good_revision;
  }
  return Math.max(info.base_revision, revision - commits);
}
