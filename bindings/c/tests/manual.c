/* Runs the follower example of docs/c.md, which the Makefile extracts as example.inc, and prints its server. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <ringsnap.h>

static void fail(const char *message) {
    fprintf(stderr, "%s\n", message);
    exit(1);
}

int main(void) {
    const char *key = "/index.html";
    size_t len = strlen(key);
#include "example.inc"
    puts(server);
    ringsnap_reader_free(reader);
    ringsnap_follower_free(follower);
    return 0;
}
