/* Prints the node of each key:  route RING KEY... */

#include <stdio.h>
#include <string.h>

#include <ringsnap.h>

int main(int argc, char **argv) {
    ringsnap_ring *ring;
    if (argc < 2) {
        fprintf(stderr, "usage: route RING KEY...\n");
        return 2;
    }
    if (ringsnap_open(argv[1], &ring) != RINGSNAP_OK) {
        fprintf(stderr, "%s\n", ringsnap_last_error());
        return 1;
    }
    if (ringsnap_warnings(ring)) {
        fprintf(stderr, "%s\n", ringsnap_warnings(ring));
    }
    for (int at = 2; at < argc; at++) {
        uint32_t id = ringsnap_route(ring, argv[at], strlen(argv[at]));
        puts(ringsnap_node_name(ring, id));
    }
    ringsnap_free(ring);
    return 0;
}
