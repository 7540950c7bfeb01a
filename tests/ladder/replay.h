// A sanitised build is a program of its own: it reads one launch from standard input, with every
// array in an allocation of exactly its size, and writes the arrays back to standard output.
#include <stdio.h>

static int64_t read_number() {
    int64_t value;
    if (fread(&value, sizeof value, 1, stdin) != 1) exit(3);
    return value;
}

int main() {
    const int kernel = read_number(), blocks = read_number(), threads = read_number();
    const int seed = read_number(), count = read_number();
    static int64_t words[64], sizes[64];
    static void* values[64];
    for (int at = 0; at < count; ++at) {
        values[at] = words + at;
        if ((sizes[at] = read_number()) < 0) {
            words[at] = read_number();
        } else {
            words[at] = (int64_t)malloc(sizes[at]);
            if ((int64_t)fread((void*)words[at], 1, sizes[at], stdin) != sizes[at]) return 3;
        }
    }
    if (!launch(kernel, values, blocks, threads, seed)) return fputs("threads never met at a barrier", stderr), 4;
    for (int at = 0; at < count; ++at)
        if (sizes[at] > 0) fwrite((void*)words[at], 1, sizes[at], stdout);
    fflush(stdout);
    _Exit(0);
}
