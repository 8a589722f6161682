/* Every function of the header, with good and bad arguments:  interface EXAMPLES SCRATCH */

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include <ringsnap.h>

#define CHECK(holds) check(holds, #holds, __LINE__)
#define OK(call) CHECK((call) == RINGSNAP_OK)
#define SAYS(words) CHECK(strstr(ringsnap_last_error(), words) != NULL)
#define FAILS(call, status, words) (CHECK((call) == (status)), SAYS(words))

enum { KEYS = 700, LAST_EPOCH = 4 };

static const char *examples;
static const char *scratch;
static char bytes[KEYS * 40];
static int32_t offsets[KEYS + 1];
static ringsnap_key keys[KEYS];

static void check(int holds, const char *what, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\nlast error: %s\n", line, what, ringsnap_last_error());
        exit(1);
    }
}

/* The result lasts until the next call. */
static const char *in(const char *folder, const char *name) {
    static char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return path;
}

static void pause_briefly(void) {
    struct timespec pause = {0, 2000000};
    nanosleep(&pause, NULL);
}

/* The first key is empty, and has no pointer. */
static void make_keys(void) {
    for (int at = 1; at < KEYS; at++) {
        char *key = bytes + offsets[at];
        int len = sprintf(key, "%d%.*s", at, at % 29, "/some/path/of/varying/length/");
        keys[at] = (ringsnap_key){key, (size_t)len};
        offsets[at + 1] = offsets[at] + len;
    }
}

/* Node `i` is in zone `i % 3`, and its address names the ring's size. */
static ringsnap_ring *ring_of(int count, const char *scheme) {
    ringsnap_builder *builder;
    ringsnap_ring *ring;
    OK(ringsnap_builder_new(&builder));
    OK(ringsnap_builder_set(builder, "scheme", scheme));
    for (int at = 0; at < count; at++) {
        char name[32], zone[32], addr[32];
        sprintf(name, "node-%d", at);
        sprintf(zone, "zone-%d", at % 3);
        sprintf(addr, "10.0.0.%d:%d", at, count);
        OK(ringsnap_builder_add(builder, name, 1, zone, addr));
    }
    OK(ringsnap_builder_build(builder, &ring));
    ringsnap_builder_free(builder);
    return ring;
}

static void every_form_of_lookup_agrees(const char *scheme) {
    ringsnap_ring *ring = ring_of(9, scheme);
    /* It is left undefined, so that valgrind sees any use of it before it is written. */
    uint32_t *ids = malloc(3 * KEYS * sizeof *ids);
    int64_t large[KEYS + 1];
    for (int at = 0; at <= KEYS; at++) {
        large[at] = offsets[at];
    }
    OK(ringsnap_route_batch(ring, keys, KEYS, ids));
    OK(ringsnap_route_column(ring, bytes, sizeof bytes, offsets, KEYS, ids + KEYS));
    OK(ringsnap_route_large_column(ring, bytes, sizeof bytes, large, KEYS, ids + 2 * KEYS));
    for (int at = 0; at < 3 * KEYS; at++) {
        CHECK(ids[at] < 9 && ids[at] == ringsnap_route(ring, keys[at % KEYS].data, keys[at % KEYS].len));
    }
    free(ids);
    ringsnap_free(ring);
}

static void replicas_and_failover(uint32_t flags) {
    ringsnap_ring *ring = ring_of(9, "ring");
    const char *down[] = {"node-4"};
    uint32_t *lists = malloc(3 * KEYS * sizeof *lists);
    uint32_t owners[KEYS];
    ringsnap_router *router;
    OK(ringsnap_router_new(ring, 3, RINGSNAP_SPREAD_ZONES | flags, down, 1, &router));
    OK(ringsnap_route_batch(ring, keys, KEYS, owners));
    CHECK(ringsnap_find_node(ring, "node-4") == 4 && !ringsnap_router_warnings(router));
    CHECK(ringsnap_router_replicas(router) == 3 && ringsnap_router_replicas(NULL) == 0);
    ringsnap_free(ring);
    OK(ringsnap_router_list_batch(router, keys, KEYS, lists));
    for (int at = 0; at < KEYS; at++) {
        uint32_t list[3];
        OK(ringsnap_router_list(router, keys[at].data, keys[at].len, list));
        CHECK(memcmp(list, lists + 3 * at, sizeof list) == 0);
        CHECK(list[0] == ringsnap_router_route(router, keys[at].data, keys[at].len));
        CHECK(list[0] != 4 && list[1] != 4 && list[2] != 4 && (list[0] == owners[at] || owners[at] == 4));
        CHECK((1 << list[0] % 3 | 1 << list[1] % 3 | 1 << list[2] % 3) == 7);
    }
    free(lists);
    ringsnap_router_free(router);
}

static void files(void) {
    ringsnap_builder *builder;
    ringsnap_ring *ring, *mapped;
    OK(ringsnap_open(in(examples, "nginx.conf"), &ring));
    CHECK(strcmp(ringsnap_node_name(ring, ringsnap_route(ring, "/index.html", 11)), "10.0.0.1:8080") == 0);
    CHECK(ringsnap_node_count(ring) == 4 && !ringsnap_node_name(ring, 4) && !ringsnap_node_addr(ring, 0));
    CHECK(!ringsnap_warnings(ring));
    OK(ringsnap_save(ring, in(scratch, "saved.ring")));
    OK(ringsnap_map(in(scratch, "saved.ring"), &mapped));
    CHECK(ringsnap_fingerprint(ring) != 0 && ringsnap_fingerprint(mapped) == ringsnap_fingerprint(ring));
    ringsnap_free(mapped);
    ringsnap_free(ring);

    OK(ringsnap_builder_new(&builder));
    OK(ringsnap_builder_set(builder, "pool", "cache"));
    OK(ringsnap_builder_set(builder, "without", "10.0.0.1:8080"));
    OK(ringsnap_builder_open(builder, in(examples, "nginx.conf"), &ring));
    FAILS(ringsnap_find_node(ring, "10.0.0.1:8080"), RINGSNAP_NO_NODE, "10.0.0.1:8080");
    ringsnap_free(ring);
    FAILS(ringsnap_builder_build(builder, &ring), RINGSNAP_INVALID, "only to a file");
    ringsnap_builder_free(builder);

    OK(ringsnap_from_bytes("[pool]\na\n", 9, &ring));
    CHECK(strstr(ringsnap_warnings(ring), "line 1") != NULL);
    ringsnap_free(ring);
    FAILS(ringsnap_open(in(scratch, "missing"), &ring), RINGSNAP_IO, "missing");
    CHECK(ring == NULL);
    FAILS(ringsnap_map(in(examples, "nodes.txt"), &ring), RINGSNAP_DAMAGED, "snapshot");
    FAILS(ringsnap_from_bytes(NULL, 0, &ring), RINGSNAP_TOO_FEW_NODES, "no node");
}

static ringsnap_builder *one_node(const char *scheme) {
    ringsnap_builder *builder;
    OK(ringsnap_builder_new(&builder));
    OK(ringsnap_builder_set(builder, "scheme", scheme));
    FAILS(ringsnap_builder_set_server_id(builder, 1), RINGSNAP_INVALID, "no node");
    OK(ringsnap_builder_add(builder, "a", 1, NULL, NULL));
    return builder;
}

static void builds_like(ringsnap_builder *builder, const char *scheme, const char *list) {
    ringsnap_builder *options;
    ringsnap_ring *built, *read;
    FILE *file = fopen(in(scratch, "list"), "w");
    fputs(list, file);
    fclose(file);
    OK(ringsnap_builder_new(&options));
    OK(ringsnap_builder_set(options, "scheme", scheme));
    if (strcmp(scheme, "riak") == 0) {
        OK(ringsnap_builder_set(options, "bucket", "users"));
    }
    OK(ringsnap_builder_build(builder, &built));
    OK(ringsnap_builder_open(options, in(scratch, "list"), &read));
    CHECK(ringsnap_fingerprint(built) == ringsnap_fingerprint(read));
    ringsnap_free(built);
    ringsnap_free(read);
    ringsnap_builder_free(options);
    ringsnap_builder_free(builder);
}

static void the_fields_of_other_systems(void) {
    const int64_t tokens[] = {-5, 7};
    const uint32_t slots[] = {0, 1, 2, 3};
    ringsnap_builder *builder = one_node("cassandra");
    OK(ringsnap_builder_set_tokens(builder, tokens, 2));
    builds_like(builder, "cassandra", "a tokens=-5,7");
    builder = one_node("riak");
    OK(ringsnap_builder_set(builder, "bucket", "users"));
    OK(ringsnap_builder_set_slots(builder, slots, 4));
    builds_like(builder, "riak", "a slots=0-3");
    builder = one_node("haproxy");
    OK(ringsnap_builder_set_server_id(builder, 9));
    builds_like(builder, "haproxy", "a id=9");
}

static void a_successor_moves_keys_only_to_its_new_node(void) {
    ringsnap_ring *old = ring_of(2, "balanced");
    ringsnap_builder *builder = one_node("balanced");
    ringsnap_ring *mapped, *next;
    OK(ringsnap_save(old, in(scratch, "old.ring")));
    OK(ringsnap_map(in(scratch, "old.ring"), &mapped));
    OK(ringsnap_builder_set_previous(builder, mapped));
    ringsnap_free(mapped);
    CHECK(truncate(in(scratch, "old.ring"), 0) == 0);
    OK(ringsnap_builder_add(builder, "node-0", 1, NULL, NULL));
    OK(ringsnap_builder_add(builder, "node-1", 1, NULL, NULL));
    OK(ringsnap_builder_build(builder, &next));
    for (int at = 0; at < KEYS; at++) {
        const char *was = ringsnap_node_name(old, ringsnap_route(old, keys[at].data, keys[at].len));
        const char *now = ringsnap_node_name(next, ringsnap_route(next, keys[at].data, keys[at].len));
        CHECK(strcmp(now, was) == 0 || strcmp(now, "a") == 0);
    }
    ringsnap_builder_free(builder);
    ringsnap_free(old);
    ringsnap_free(next);
}

static void bad_arguments(void) {
    const ringsnap_status bad = RINGSNAP_BAD_ARGUMENT;
    const int32_t falling[] = {2, 1};
    const char *unknown[] = {"node-9", NULL};
    ringsnap_ring *ring = ring_of(3, "nginx"), *none;
    ringsnap_builder *builder = one_node("ring");
    ringsnap_router *router;
    ringsnap_follower *follower;
    ringsnap_reader *reader;
    uint32_t ids[KEYS];

    FAILS(ringsnap_open(NULL, &none), bad, "path");
    FAILS(ringsnap_open("a", NULL), bad, "out");
    FAILS(ringsnap_map(NULL, &none), bad, "path");
    FAILS(ringsnap_from_bytes(NULL, 1, &none), bad, "bytes");
    FAILS(ringsnap_save(NULL, "a"), bad, "ring");
    FAILS(ringsnap_save(ring, in(scratch, "missing/a.ring")), RINGSNAP_IO, "missing");
    FAILS(ringsnap_route(NULL, "a", 1), RINGSNAP_NO_NODE, "ring is null");
    FAILS(ringsnap_route(ring, NULL, 1), RINGSNAP_NO_NODE, "key is null");
    FAILS(ringsnap_route(ring, "a", SIZE_MAX), RINGSNAP_NO_NODE, "longer");
    FAILS(ringsnap_node_name(ring, RINGSNAP_NO_NODE), NULL, "4294967295");
    CHECK(!ringsnap_node_name(NULL, 0) && !ringsnap_node_addr(NULL, 0) && !ringsnap_warnings(NULL));
    CHECK(!ringsnap_node_count(NULL) && !ringsnap_fingerprint(NULL));
    FAILS(ringsnap_find_node(ring, NULL), RINGSNAP_NO_NODE, "name");
    FAILS(ringsnap_route_batch(ring, NULL, 1, ids), bad, "keys");
    FAILS(ringsnap_route_batch(ring, keys, 1, NULL), bad, "ids");
    FAILS(ringsnap_route_batch(ring, keys, SIZE_MAX, ids), bad, "longer");
    keys[0].len = 1;
    FAILS(ringsnap_route_batch(ring, keys, KEYS, ids), bad, "null");
    keys[0].len = 0;
    OK(ringsnap_route_batch(ring, keys, KEYS, ids));
    OK(ringsnap_route_batch(ring, NULL, 0, NULL));
    OK(ringsnap_route_column(ring, NULL, 0, NULL, 0, NULL));
    FAILS(ringsnap_route_column(ring, bytes, 5, falling, 1, ids), RINGSNAP_INVALID, "offset");
    FAILS(ringsnap_route_column(ring, bytes, 5, offsets, KEYS, ids), RINGSNAP_INVALID, "offset");
    FAILS(ringsnap_route_large_column(ring, bytes, 5, NULL, 1, ids), bad, "offsets");

    FAILS(ringsnap_router_new(ring, 4, 0, NULL, 0, &router), RINGSNAP_TOO_FEW_NODES, "4 replicas");
    FAILS(ringsnap_router_new(ring, 1, 0, unknown, 1, &router), RINGSNAP_INVALID, "node-9");
    FAILS(ringsnap_router_new(ring, 1, 0, unknown, 2, &router), bad, "down");
    FAILS(ringsnap_router_new(ring, 1, RINGSNAP_MAPPED, NULL, 0, &router), bad, "flags");
    FAILS(ringsnap_router_route(NULL, "a", 1), RINGSNAP_NO_NODE, "router");
    FAILS(ringsnap_router_list(NULL, "a", 1, ids), bad, "router");
    FAILS(ringsnap_router_list_batch(NULL, keys, 1, ids), bad, "router");

    FAILS(ringsnap_builder_set(builder, "colour", "red"), RINGSNAP_INVALID, "colour");
    FAILS(ringsnap_builder_set(builder, "points", "-1"), RINGSNAP_INVALID, "points");
    FAILS(ringsnap_builder_set(builder, "scheme", NULL), bad, "value");
    FAILS(ringsnap_builder_add(builder, "\xff", 1, NULL, NULL), bad, "UTF-8");
    FAILS(ringsnap_builder_add(NULL, "b", 1, NULL, NULL), bad, "builder");
    OK(ringsnap_builder_add(builder, "b", -1, NULL, NULL));
    FAILS(ringsnap_builder_build(builder, &none), RINGSNAP_INVALID, "weight");

    FAILS(ringsnap_follow(in(scratch, "missing"), 1, 0, &follower), RINGSNAP_IO, "missing");
    FAILS(ringsnap_follow("a", 0, 0, &follower), bad, "interval_ms");
    FAILS(ringsnap_follower_check(NULL), bad, "follower");
    FAILS(ringsnap_reader_new(NULL, &reader), bad, "follower");
    CHECK(!ringsnap_reader_load(NULL) && !ringsnap_reader_epoch(NULL) && !ringsnap_router_warnings(NULL));

    ringsnap_free(none);
    ringsnap_router_free(router);
    ringsnap_follower_free(follower);
    ringsnap_reader_free(reader);
    ringsnap_builder_free(NULL);
    ringsnap_builder_free(builder);
    ringsnap_free(ring);
}

/* Epoch `n` has `n` nodes. */
static void publish(int count) {
    ringsnap_ring *ring = ring_of(count, "ring");
    OK(ringsnap_save(ring, in(scratch, "followed.ring")));
    ringsnap_free(ring);
}

static void *read_until_the_last_epoch(void *follower) {
    ringsnap_reader *reader;
    CHECK(*ringsnap_last_error() == '\0');
    OK(ringsnap_reader_new(follower, &reader));
    while (ringsnap_reader_epoch(reader) < LAST_EPOCH) {
        const ringsnap_ring *ring = ringsnap_reader_load(reader);
        const char *addr = ringsnap_node_addr(ring, ringsnap_route(ring, "key", 3));
        pause_briefly();
        CHECK(ringsnap_node_count(ring) == ringsnap_reader_epoch(reader));
        CHECK(strtoul(strchr(addr, ':') + 1, NULL, 10) == ringsnap_node_count(ring));
    }
    ringsnap_reader_free(reader);
    return NULL;
}

/* If a thread of the follower took the signal, the process would end. */
static void a_blocked_signal_waits_for_the_host(void) {
    sigset_t set, before;
    int taken;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &set, &before);
    CHECK(!sigismember(&before, SIGUSR1) && kill(getpid(), SIGUSR1) == 0);
    pause_briefly();
    CHECK(sigwait(&set, &taken) == 0 && taken == SIGUSR1);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static void following(uint32_t flags) {
    ringsnap_follower *follower;
    ringsnap_reader *reader, *idle;
    pthread_t threads[2];
    publish(1);
    OK(ringsnap_follow(in(scratch, "followed.ring"), 1, flags, &follower));
    OK(ringsnap_reader_new(follower, &reader));
    OK(ringsnap_reader_new(follower, &idle));
    const ringsnap_ring *pinned = ringsnap_reader_load(idle);
    for (int at = 0; at < 2; at++) {
        CHECK(pthread_create(&threads[at], NULL, read_until_the_last_epoch, follower) == 0);
    }
    for (int count = 2; count <= LAST_EPOCH; count++) {
        unlink(in(scratch, "followed.ring"));
        while (ringsnap_follower_check(follower) != RINGSNAP_IO) {
            pause_briefly();
        }
        SAYS("followed.ring");
        publish(count);
        while (ringsnap_node_count(ringsnap_reader_load(reader)) != (uint32_t)count
               || ringsnap_follower_check(follower) != RINGSNAP_OK) {
            pause_briefly();
        }
    }
    for (int at = 0; at < 2; at++) {
        CHECK(pthread_join(threads[at], NULL) == 0);
    }
    a_blocked_signal_waits_for_the_host();
    ringsnap_follower_free(follower);
    CHECK(strcmp(ringsnap_node_addr(pinned, 0), "10.0.0.0:1") == 0 && !ringsnap_node_name(pinned, 1));
    CHECK(ringsnap_node_count(ringsnap_reader_load(idle)) == LAST_EPOCH);
    ringsnap_reader_free(reader);
    ringsnap_reader_free(idle);
}

static void nodes_have_their_fields_and_a_warning_for_a_doubtful_name(void) {
    ringsnap_builder *builder = one_node("libmemcached");
    ringsnap_ring *ring;
    OK(ringsnap_builder_add(builder, " b:11211", 2, "east", NULL));
    OK(ringsnap_builder_build(builder, &ring));
    CHECK(ringsnap_warnings(ring) && strstr(ringsnap_warnings(ring), "white space"));
    CHECK(ringsnap_node_weight(ring, 1) == 2 && strcmp(ringsnap_node_zone(ring, 1), "east") == 0);
    CHECK(!ringsnap_node_zone(ring, 0) && !ringsnap_node_zone(ring, 2) && ringsnap_node_is_down(ring, 0) == 0);
    FAILS(ringsnap_node_weight(ring, 2), -1, "no node has the id 2");
    FAILS(ringsnap_node_is_down(NULL, 0), -1, "ring is null");
    ringsnap_free(ring);
    ringsnap_builder_free(builder);
}

static void every_lookup_skips(const ringsnap_ring *ring, uint32_t down) {
    uint32_t ids[2 * KEYS], walk[9];
    ringsnap_router *router;
    OK(ringsnap_route_batch(ring, keys, KEYS, ids));
    OK(ringsnap_route_column(ring, bytes, sizeof bytes, offsets, KEYS, ids + KEYS));
    OK(ringsnap_router_new(ring, 1, 0, NULL, 0, &router));
    for (int at = 0; at < KEYS; at++) {
        uint32_t id = ringsnap_route(ring, keys[at].data, keys[at].len);
        CHECK(ringsnap_walk(ring, keys[at].data, keys[at].len, 9, walk) == ringsnap_node_count(ring) - 1);
        CHECK(id != down && id == ids[at] && id == ids[KEYS + at] && id == walk[0]);
        CHECK(id == ringsnap_router_route(router, keys[at].data, keys[at].len));
    }
    CHECK(ringsnap_node_is_down(ring, down) == 1 && ringsnap_walk(ring, "key", 3, 1, walk) == 1);
    ringsnap_router_free(router);
}

static void marks_carry_over_to_each_new_ring(void) {
    ringsnap_follower *follower;
    ringsnap_reader *reader;
    uint32_t id;
    publish(2);
    OK(ringsnap_follow(in(scratch, "followed.ring"), 1, 0, &follower));
    OK(ringsnap_reader_new(follower, &reader));
    FAILS(ringsnap_follower_mark_down(follower, "node-2"), RINGSNAP_INVALID, "node-2");
    OK(ringsnap_follower_mark_down(follower, "node-0"));
    OK(ringsnap_follower_mark_down(follower, "node-1"));
    FAILS(ringsnap_route(ringsnap_reader_load(reader), "key", 3), RINGSNAP_NO_NODE, "down");
    FAILS(ringsnap_route_batch(ringsnap_reader_load(reader), keys, 1, &id), RINGSNAP_TOO_FEW_NODES, "down");
    CHECK(ringsnap_walk(ringsnap_reader_load(reader), "key", 3, 1, &id) == 0);
    OK(ringsnap_follower_mark_up(follower, "node-0"));
    every_lookup_skips(ringsnap_reader_load(reader), 1);
    publish(5);
    while (ringsnap_node_count(ringsnap_reader_load(reader)) != 5) {
        pause_briefly();
    }
    every_lookup_skips(ringsnap_reader_load(reader), 1);
    ringsnap_reader_free(reader);
    ringsnap_follower_free(follower);
}

static void publish_in_zone(const char *zone) {
    ringsnap_builder *builder = one_node("ring");
    ringsnap_ring *ring;
    OK(ringsnap_builder_add(builder, "b", 1, zone, NULL));
    OK(ringsnap_builder_build(builder, &ring));
    OK(ringsnap_save(ring, in(scratch, "followed.ring")));
    ringsnap_free(ring);
    ringsnap_builder_free(builder);
}

static void a_reader_sees_a_new_zone(void) {
    ringsnap_follower *follower;
    ringsnap_reader *reader;
    publish_in_zone("old");
    OK(ringsnap_follow(in(scratch, "followed.ring"), 1, 0, &follower));
    OK(ringsnap_reader_new(follower, &reader));
    CHECK(strcmp(ringsnap_node_zone(ringsnap_reader_load(reader), 1), "old") == 0);
    publish_in_zone("new");
    while (ringsnap_reader_load(reader) && ringsnap_reader_epoch(reader) < 2) {
        pause_briefly();
    }
    CHECK(strcmp(ringsnap_node_zone(ringsnap_reader_load(reader), 1), "new") == 0);
    ringsnap_reader_free(reader);
    ringsnap_follower_free(follower);
}

static void a_signal_ends_a_process_that_waits_in_follow(void) {
    const char *path = in(scratch, "pipe");
    int status;
    unlink(path);
    CHECK(mkfifo(path, 0600) == 0);
    pid_t child = fork();
    if (child == 0) {
        ringsnap_follower *follower;
        _exit(ringsnap_follow(path, 1, 0, &follower));
    }
    /* This returns once the child has opened the pipe. */
    FILE *writer = fopen(path, "w");
    CHECK(kill(child, SIGTERM) == 0 && waitpid(child, &status, 0) == child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
    fclose(writer);
}

static void a_replicated_table_takes_a_step(void) {
    ringsnap_builder *builder;
    ringsnap_ring *old, *step, *plain;
    const char *names[] = {"a", "b", "c", "d"};
    CHECK(ringsnap_builder_new(&builder) == RINGSNAP_OK);
    for (size_t at = 0; at < 3; at++) {
        CHECK(ringsnap_builder_add(builder, names[at], 1, names[at], NULL) == RINGSNAP_OK);
    }
    CHECK(ringsnap_builder_build(builder, &plain) == RINGSNAP_OK);
    CHECK(ringsnap_partition_count(plain) == 0 && ringsnap_partition(plain, "k", 1) == UINT32_MAX);
    CHECK(ringsnap_builder_set(builder, "scheme", "replicated") == RINGSNAP_OK);
    CHECK(ringsnap_builder_set(builder, "copies", "2") == RINGSNAP_OK);
    CHECK(ringsnap_builder_set(builder, "partitions", "256") == RINGSNAP_OK);
    CHECK(ringsnap_builder_build(builder, &old) == RINGSNAP_OK);
    /* XXH3 of the empty key is 0x2d06800538d394c2. */
    CHECK(ringsnap_partition_count(old) == 256 && ringsnap_partition(old, NULL, 0) == 0x2d);

    CHECK(ringsnap_builder_add(builder, names[3], 1, names[3], NULL) == RINGSNAP_OK);
    CHECK(ringsnap_builder_set_previous(builder, old) == RINGSNAP_OK);
    CHECK(ringsnap_builder_set(builder, "max-move", "0.125") == RINGSNAP_OK);
    CHECK(ringsnap_builder_build(builder, &step) == RINGSNAP_OK);
    CHECK(ringsnap_remaining_copies(old) == 0 && ringsnap_remaining_copies(step) == 64);
    ringsnap_free(plain);
    ringsnap_free(old);
    ringsnap_free(step);
    ringsnap_builder_free(builder);
}

int main(int argc, char **argv) {
    const char *schemes[] = {"ring", "balanced", "nginx", "twemproxy", "envoy-maglev", "uhashring"};
    CHECK(argc == 3 && *ringsnap_last_error() == '\0' && strchr(ringsnap_version(), '.'));
    examples = argv[1];
    scratch = argv[2];
    /* A wait that never ends fails the test. */
    alarm(300);
    make_keys();
    CHECK(strcmp(ringsnap_version(), RINGSNAP_VERSION) == 0 && atoi(RINGSNAP_VERSION) == RINGSNAP_VERSION_MAJOR);
    a_signal_ends_a_process_that_waits_in_follow();
    for (size_t at = 0; at < sizeof schemes / sizeof *schemes; at++) {
        every_form_of_lookup_agrees(schemes[at]);
    }
    replicas_and_failover(0);
    replicas_and_failover(RINGSNAP_PRECOMPUTE);
    files();
    the_fields_of_other_systems();
    a_successor_moves_keys_only_to_its_new_node();
    a_replicated_table_takes_a_step();
    nodes_have_their_fields_and_a_warning_for_a_doubtful_name();
    bad_arguments();
    marks_carry_over_to_each_new_ring();
    a_reader_sees_a_new_zone();
    following(0);
    following(RINGSNAP_MAPPED);
    puts("the C interface passed");
    return 0;
}
