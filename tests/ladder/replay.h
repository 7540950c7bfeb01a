// A sanitised build is a program of its own. It reads each launch from standard input, with every
// array in an allocation of exactly its size, and writes the arrays back to standard output.
#include <stdio.h>
#include <unistd.h>

static int64_t read_number() {
    int64_t value;
    if (fread(&value, sizeof value, 1, stdin) != 1) _Exit(0);
    return value;
}

int main() {
    while (true) {
        const int kernel = read_number(), blocks = read_number(), threads = read_number();
        const int shared_bytes = read_number(), seed = read_number(), count = read_number();
        static int64_t words[64], sizes[64];
        for (int at = 0; at < count; ++at) {
            if ((sizes[at] = read_number()) < 0) {
                words[at] = read_number();
            } else {
                words[at] = (int64_t)malloc(sizes[at]);
                if ((int64_t)fread((void*)words[at], 1, sizes[at], stdin) != sizes[at]) _Exit(3);
            }
        }
        alarm(120);  // a kernel that never ends must not outlive its test
        if (const char* fault = launch(kernel, words, blocks, threads, shared_bytes, seed)) fputs(fault, stderr), _Exit(4);
        for (int at = 0; at < count; ++at)
            if (sizes[at] >= 0) fwrite((void*)words[at], 1, sizes[at], stdout), free((void*)words[at]);
        alarm(0), putchar('\n'), fflush(stdout);
    }
}
