/*
 * ringsnap: consistent hashing from immutable snapshots. cbindgen generates this file from bindings/c/src.
 *
 * Failures. A function that can fail returns a status, or else RINGSNAP_NO_NODE or NULL, and leaves a message
 * for ringsnap_last_error. A null argument is a failure, unless its count is 0 or the function allows it. After
 * a failure, `*out` is NULL and the contents of `ids` are unspecified.
 *
 * Memory. Arguments are only borrowed for the call, and an output may not overlap an input. Strings end in NUL,
 * and all but paths are UTF-8. Each function that frees a handle does nothing with NULL.
 *
 * Lookups that succeed take no lock, and allocate nothing unless they say so. A batch needs up to 80 KiB of stack.
 */

#ifndef RINGSNAP_H
#define RINGSNAP_H

#include <stddef.h>
#include <stdint.h>

/**
 * The version of this header. ringsnap_version gives that of the library, which may be later.
 */
#define RINGSNAP_VERSION_MAJOR 0
#define RINGSNAP_VERSION_MINOR 2
#define RINGSNAP_VERSION_PATCH 0
#define RINGSNAP_VERSION "0.2.0"

/**
 * What a lookup returns if it fails. No node has this id.
 */
#define RINGSNAP_NO_NODE UINT32_MAX

/**
 * A flag of ringsnap_router_new: list a node of every zone before a second of any.
 */
#define RINGSNAP_SPREAD_ZONES 1

/**
 * A flag of ringsnap_router_new: spend time and memory for each point once, so that batches of lists are faster.
 */
#define RINGSNAP_PRECOMPUTE 2

/**
 * A flag of ringsnap_follow: map each file as ringsnap_map does, so it must be replaced only by rename. That
 * holds until the follower, its readers and their routers are all freed.
 */
#define RINGSNAP_MAPPED 4

/**
 * Later releases may add statuses, so treat any but RINGSNAP_OK as a failure.
 */
enum ringsnap_status
#ifdef __cplusplus
  : int32_t
#endif // __cplusplus
 {
  RINGSNAP_OK = 0,
  /**
   * A pointer is null or misaligned, a count is impossible, or a string is not UTF-8.
   */
  RINGSNAP_BAD_ARGUMENT = 1,
  /**
   * A node, an option, an offset or the text of a file is not valid, or passes a limit.
   */
  RINGSNAP_INVALID = 2,
  /**
   * There are no nodes, or too few that are up.
   */
  RINGSNAP_TOO_FEW_NODES = 3,
  /**
   * A file could not be read or written.
   */
  RINGSNAP_IO = 4,
  /**
   * The bytes are not a whole, intact snapshot.
   */
  RINGSNAP_DAMAGED = 5,
  /**
   * A snapshot needs a newer release, a configuration has a placement that cannot be reproduced, or a
   * follower is asked about in a forked child.
   */
  RINGSNAP_UNSUPPORTED = 6,
  RINGSNAP_OUT_OF_MEMORY = 7,
  /**
   * A bug in ringsnap. The call has been abandoned, and the process may go on.
   */
  RINGSNAP_INTERNAL = 8,
};
#ifndef __cplusplus
typedef int32_t ringsnap_status;
#endif // __cplusplus

/**
 * Options and nodes. They are checked together when a ring is built, which leaves the builder as it is.
 */
typedef struct ringsnap_builder ringsnap_builder;

/**
 * Keeps up with a snapshot file, on threads of its own. Each ring that it finds is an epoch, and so is each change
 * of a mark.
 */
typedef struct ringsnap_follower ringsnap_follower;

/**
 * One thread's view of a follower. It pins one epoch at a time.
 */
typedef struct ringsnap_reader ringsnap_reader;

/**
 * An immutable ring. Its nodes have the ids 0 to count - 1. In another ring the same node may
 * have another id.
 */
typedef struct ringsnap_ring ringsnap_ring;

/**
 * A ring with some nodes down, and a rule for replica lists. Its ids are those of the ring.
 */
typedef struct ringsnap_router ringsnap_router;

/**
 * A key of a batch. `data` may be NULL if `len` is 0.
 */
typedef struct ringsnap_key {
  const void *data;
  size_t len;
} ringsnap_key;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The message of this thread's last failure, or "" if it has had none. A success doesn't clear it.
 *
 * Ownership: the library's, until this thread's next failure.
 * Threads: each has its own.
 */
const char *ringsnap_last_error(void);

/**
 * The library's version, such as "0.2.0".
 *
 * Ownership: the library's, forever.
 * Threads: any number at once.
 */
const char *ringsnap_version(void);

/**
 * Reads a snapshot, a node list, or the configuration of nginx, HAProxy, Envoy, twemproxy or Redis Cluster. The file
 * may change afterwards. For options, see ringsnap_builder_open.
 *
 * Ownership: the caller frees `*out` with ringsnap_free.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_open(const char *path,
                              struct ringsnap_ring **out);

/**
 * Maps a snapshot, so that processes share its memory. Until the ring and its routers are freed, the file may be
 * replaced by rename, but must not be written or truncated.
 *
 * Ownership: the caller frees `*out` with ringsnap_free.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_map(const char *path,
                             struct ringsnap_ring **out);

/**
 * As ringsnap_open, from the bytes of a file. They are copied.
 *
 * Ownership: the caller frees `*out` with ringsnap_free.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_from_bytes(const void *bytes, size_t len, struct ringsnap_ring **out);

/**
 * Writes the snapshot, replacing any other file atomically.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_save(const struct ringsnap_ring *ring, const char *path);

/**
 * Frees a ring, and with it its strings. Don't free a reader's ring.
 *
 * Ownership: takes the ring.
 * Threads: no other may be using the ring.
 */
void ringsnap_free(struct ringsnap_ring *ring);

/**
 * What may be wrong in the file or the nodes that the ring was made from, a line each, or NULL if nothing is. Show it
 * to the user, since keys may not go where they expect.
 *
 * Ownership: the ring's, for as long as that lives.
 * Threads: any number at once.
 */
const char *ringsnap_warnings(const struct ringsnap_ring *ring);

/**
 * A number that is equal for equal placements, or 0 on failure. The command prints it as 16 hex digits.
 * Addresses and zones play no part in it.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint64_t ringsnap_fingerprint(const struct ringsnap_ring *ring);

/**
 * The number of nodes, or 0 on failure.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint32_t ringsnap_node_count(const struct ringsnap_ring *ring);

/**
 * A node's name, or NULL past the last node.
 *
 * Ownership: the ring's, for as long as that lives.
 * Threads: any number at once.
 */
const char *ringsnap_node_name(const struct ringsnap_ring *ring, uint32_t id);

/**
 * A node's address, or NULL if it has none or is past the last. For a node without one, connect to its name.
 *
 * Ownership: the ring's, for as long as that lives.
 * Threads: any number at once.
 */
const char *ringsnap_node_addr(const struct ringsnap_ring *ring, uint32_t id);

/**
 * A node's zone, or NULL if it has none or is past the last. The first call on a ring copies every node's zone.
 *
 * Ownership: the ring's, for as long as that lives.
 * Threads: any number at once.
 */
const char *ringsnap_node_zone(const struct ringsnap_ring *ring,
                               uint32_t id);

/**
 * A node's weight, or -1 on failure.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
double ringsnap_node_weight(const struct ringsnap_ring *ring, uint32_t id);

/**
 * 1 if the ring is a reader's and the node is marked down in it, 0 if not, or -1 on failure.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
int ringsnap_node_is_down(const struct ringsnap_ring *ring, uint32_t id);

/**
 * The id of the node with this name, or RINGSNAP_NO_NODE.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint32_t ringsnap_find_node(const struct ringsnap_ring *ring, const char *name);

/**
 * The id of a key's owner. In a reader's ring, this and every other lookup skips the nodes that are marked down,
 * and fails if all are.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint32_t ringsnap_route(const struct ringsnap_ring *ring,
                        const void *key,
                        size_t len);

/**
 * Writes up to `room` distinct nodes to `ids`, in the order in which the key would fail over: for retries. Returns
 * how many it wrote, or 0 on failure. Past 32 nodes on a ring of over 1,024, it allocates.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
size_t ringsnap_walk(const struct ringsnap_ring *ring,
                     const void *key,
                     size_t len,
                     size_t room,
                     uint32_t *ids);

/**
 * Writes the owner of each of `count` keys to `ids`. This is the fastest way from 16 keys on.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_route_batch(const struct ringsnap_ring *ring,
                                     const struct ringsnap_key *keys,
                                     size_t count,
                                     uint32_t *ids);

/**
 * As ringsnap_route_batch, for keys that lie in `len` bytes, as in an Arrow column. There are `count + 1` offsets,
 * and key `i` is the bytes from `offsets[i]` up to `offsets[i + 1]`. The offsets are checked.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_route_column(const struct ringsnap_ring *ring,
                                      const void *bytes,
                                      size_t len,
                                      const int32_t *offsets,
                                      size_t count,
                                      uint32_t *ids);

/**
 * As ringsnap_route_column, with offsets of 64 bits.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_route_large_column(const struct ringsnap_ring *ring,
                                            const void *bytes,
                                            size_t len,
                                            const int64_t *offsets,
                                            size_t count,
                                            uint32_t *ids);

/**
 * Makes a router whose lists have `replicas` distinct nodes, and which skips the `down_count` nodes that `down` names.
 * Without RINGSNAP_PRECOMPUTE its time grows with the nodes and not with the points, so make a new one whenever
 * health changes. A name that the ring lacks is a failure. After a new epoch, leave out the names for which
 * ringsnap_find_node finds nothing. A router of a reader's ring also skips the nodes that are marked down in it.
 *
 * Ownership: the caller frees `*out` with ringsnap_router_free. It keeps what it needs, so it may outlive the ring
 * or a reader's next load. The ring's strings do not.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_router_new(const struct ringsnap_ring *ring,
                                    size_t replicas,
                                    uint32_t flags,
                                    const char *const *down,
                                    size_t down_count,
                                    struct ringsnap_router **out);

/**
 * Frees a router.
 *
 * Ownership: takes the router.
 * Threads: no other may be using the router.
 */
void ringsnap_router_free(struct ringsnap_router *router);

/**
 * How this router's failover or replicas differ from those of the scheme's own system, and whether a zone is
 * overloaded, a line each, or NULL.
 *
 * Ownership: the router's, for as long as that lives.
 * Threads: any number at once.
 */
const char *ringsnap_router_warnings(const struct ringsnap_router *router);

/**
 * The number of nodes in each list, or 0 on failure.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
size_t ringsnap_router_replicas(const struct ringsnap_router *router);

/**
 * The id of a key's owner or, if that is down, of the node that takes over.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint32_t ringsnap_router_route(const struct ringsnap_router *router, const void *key, size_t len);

/**
 * Writes a key's list to `ids`, which has room for the router's number of replicas.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_router_list(const struct ringsnap_router *router,
                                     const void *key,
                                     size_t len,
                                     uint32_t *ids);

/**
 * Writes the lists of `count` keys to `ids`, one after another. With one replica, that is a batch with failover.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_router_list_batch(const struct ringsnap_router *router,
                                           const struct ringsnap_key *keys,
                                           size_t count,
                                           uint32_t *ids);

/**
 * Makes a builder without nodes, for the scheme "ring".
 *
 * Ownership: the caller frees `*out` with ringsnap_builder_free.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_builder_new(struct ringsnap_builder **out);

/**
 * Frees a builder. Its rings stay valid.
 *
 * Ownership: takes the builder.
 * Threads: no other may be using the builder.
 */
void ringsnap_builder_free(struct ringsnap_builder *builder);

/**
 * Sets an option as the command's flag of that name does: "scheme", "points", "seed", "layout", "hash-tag",
 * "key-hash", "key-rule", "point-hash", "min-ring-size", "max-ring-size", "table-size", "tolerance", "copies",
 * "partitions", "max-move", "bucket" or "bucket-type". For a file there are also "pool", "datacenter" and "without".
 * Each "without" adds a name, and any other option replaces its last value.
 *
 * Ownership: not transferred.
 * Threads: one at a time for each builder.
 */
ringsnap_status ringsnap_builder_set(struct ringsnap_builder *builder,
                                     const char *name,
                                     const char *value);

/**
 * Makes the ring the successor of a "balanced" or "replicated" one, so that few keys move. Add the whole new
 * membership.
 *
 * Ownership: the builder takes a copy, so `previous` may be freed.
 * Threads: one at a time for each builder.
 */
ringsnap_status ringsnap_builder_set_previous(struct ringsnap_builder *builder,
                                              const struct ringsnap_ring *previous);

/**
 * Adds a node. The usual weight is 1, and `zone` and `addr` may be NULL.
 *
 * Ownership: not transferred.
 * Threads: one at a time for each builder.
 */
ringsnap_status ringsnap_builder_add(struct ringsnap_builder *builder,
                                     const char *name,
                                     double weight,
                                     const char *zone,
                                     const char *addr);

/**
 * Sets the Cassandra tokens of the node that was added last.
 *
 * Ownership: not transferred.
 * Threads: one at a time for each builder.
 */
ringsnap_status ringsnap_builder_set_tokens(struct ringsnap_builder *builder,
                                            const int64_t *tokens,
                                            size_t count);

/**
 * Sets the Redis slots or Riak partitions of the node that was added last, one number for each.
 *
 * Ownership: not transferred.
 * Threads: one at a time for each builder.
 */
ringsnap_status ringsnap_builder_set_slots(struct ringsnap_builder *builder,
                                           const uint32_t *slots,
                                           size_t count);

/**
 * Sets the HAProxy `id` of the node that was added last.
 *
 * Ownership: not transferred.
 * Threads: one at a time for each builder.
 */
ringsnap_status ringsnap_builder_set_server_id(struct ringsnap_builder *builder, uint32_t server_id);

/**
 * Builds the ring of the builder's nodes. ringsnap_warnings then reports names that look like mistakes.
 *
 * Ownership: the caller frees `*out` with ringsnap_free.
 * Threads: any number at once, while none changes the builder.
 */
ringsnap_status ringsnap_builder_build(const struct ringsnap_builder *builder, struct ringsnap_ring **out);

/**
 * As ringsnap_open, with the options of a builder that has no nodes.
 *
 * Ownership: the caller frees `*out` with ringsnap_free.
 * Threads: any number at once, while none changes the builder.
 */
ringsnap_status ringsnap_builder_open(const struct ringsnap_builder *builder,
                                      const char *path,
                                      struct ringsnap_ring **out);

/**
 * Loads a snapshot file, and then looks for a new one every `interval_ms`, which is at least 1. If the file goes missing or is
 * damaged, readers keep the last good ring. The follower's threads block the process's signals.
 *
 * Threads don't survive fork, so a server follows in each worker process. A child may use and free the handles that
 * it inherits, but they get no new ring.
 *
 * Ownership: the caller frees `*out` with ringsnap_follower_free.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_follow(const char *path,
                                uint32_t interval_ms,
                                uint32_t flags,
                                struct ringsnap_follower **out);

/**
 * RINGSNAP_OK if the follower has the file's ring. Otherwise it fails with the cause, such as a damaged file. Nothing
 * else reports such a fault, so call this from time to time.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_follower_check(const struct ringsnap_follower *follower);

/**
 * Marks a node down, so that readers skip it from their next load on. The mark carries over to each new ring, until
 * ringsnap_follower_mark_up or until the node leaves. It fails if the latest ring has no such node.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_follower_mark_down(const struct ringsnap_follower *follower,
                                            const char *name);

/**
 * Undoes ringsnap_follower_mark_down.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_follower_mark_up(const struct ringsnap_follower *follower, const char *name);

/**
 * Stops a follower and frees it, which waits a few seconds at most for a load that is under way. Its readers go on
 * with the last epoch. One thread, which all followers share, stays until they are freed and then frees their rings.
 *
 * Ownership: takes the follower.
 * Threads: no other may be in a call with the follower.
 */
void ringsnap_follower_free(struct ringsnap_follower *follower);

/**
 * Makes a reader. Give each thread its own.
 *
 * Ownership: the caller frees `*out` with ringsnap_reader_free.
 * Threads: any number at once.
 */
ringsnap_status ringsnap_reader_new(const struct ringsnap_follower *follower, struct ringsnap_reader **out);

/**
 * Pins the latest epoch and returns its ring, or NULL on failure. It never waits. Call it once for each request, so
 * that the ids and the names of that request are of one ring. An idle reader keeps its last ring in memory.
 *
 * Ownership: the ring and its strings are the reader's, until its next load or until it is freed.
 * Threads: one at a time for each reader.
 */
const struct ringsnap_ring *ringsnap_reader_load(struct ringsnap_reader *reader);

/**
 * The number of the pinned epoch, which starts at 1 and rises with each new ring or mark, or 0 on failure. When it
 * changes, rebuild what you keep by id, such as routers.
 *
 * Ownership: not transferred.
 * Threads: one at a time for each reader.
 */
uint64_t ringsnap_reader_epoch(const struct ringsnap_reader *reader);

/**
 * Frees a reader, and releases its epoch.
 *
 * Ownership: takes the reader.
 * Threads: no other may be using the reader or its ring.
 */
void ringsnap_reader_free(struct ringsnap_reader *reader);

/**
 * The number of partitions of a "replicated" ring, or 0 on failure, as for a ring of another scheme.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint32_t ringsnap_partition_count(const struct ringsnap_ring *ring);

/**
 * The number of a key's partition, or UINT32_MAX on failure. A router with as many replicas as the ring has copies
 * lists its nodes.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint32_t ringsnap_partition(const struct ringsnap_ring *ring,
                            const void *key,
                            size_t len);

/**
 * The copies that further steps with "max-move" must make, or UINT64_MAX on failure.
 *
 * Ownership: not transferred.
 * Threads: any number at once.
 */
uint64_t ringsnap_remaining_copies(const struct ringsnap_ring *ring);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RINGSNAP_H */
