/* Compares the kernels that kernels.h chooses with plain loops, and exits with the number of the line of the
   first that differs. It needs no C library, so that it can be built for MSVC's target without its headers. */
#include "kernels.h"

enum { LENGTH = 80, COUNT = 8 };
#define CHECK(value, wanted) if (!((value) - (wanted) < 1e-4 && (wanted) - (value) < 1e-4)) return __LINE__

static double rows[COUNT * LENGTH], out[COUNT * LENGTH], masses[LENGTH];
static float singles[COUNT * LENGTH], single_out[LENGTH];
static int places[LENGTH + 8];

int main(void) {
    static const int picks[COUNT] = {3, 0, 7, 1, 2, 6, 5, 4};
    unsigned seed = 1;
    EACH(i, COUNT * LENGTH) singles[i] = rows[i] = ((seed = seed * 1664525 + 1013904223) >> 16) / 32768. - 1;
    EACH(i, LENGTH) masses[i] = 1 + rows[LENGTH + i];

    for (int length = 8; length <= LENGTH; length += 8) {
        double dot = 0, excess = 0, mass = 0;
        int top = 0, above = 0, listed = CHOSEN(list_above)(places, rows, 0.25, length);
        CHOSEN(combine)(out, masses, rows, LENGTH, picks, rows, COUNT, length);
        CHOSEN(combine_singles)(single_out, NULL, singles, LENGTH, picks, singles, COUNT, length);
        EACH(at, length) {
            double sum = 0;
            EACH(i, COUNT) sum += rows[i] * rows[picks[i] * LENGTH + at];
            CHECK(out[at], masses[at] + sum);
            CHECK(single_out[at], sum);
            dot += rows[at] * masses[at];
            if (rows[at] > rows[top]) top = at;
            if (rows[at] <= 0.25) continue;
            excess += masses[at] * (rows[at] - 0.25), mass += masses[at];
            CHECK(places[above], at);
            above++;
        }
        CHECK(listed, above);
        EACH(at, length) out[at] = at % 3 ? 0 : rows[at];
        CHECK(CHOSEN(nonzeros)(out, length - 1, places, out + LENGTH), (length + 1) / 3);
        EACH(i, (length + 1) / 3) CHECK(places[i] + out[LENGTH + i], 3 * i + rows[3 * i]);
        CHECK(CHOSEN(dot)(rows, masses, length), dot);
        CHECK(CHOSEN(mean_excess)(rows, masses, 0.25, length), excess);
        CHECK(CHOSEN(mass_above)(rows, masses, 0.25, length), mass);
        CHECK(CHOSEN(largest)(rows, length), rows[top]);
        CHECK(CHOSEN(largest_single)(singles, length), rows[top]);

        EACH(at, length) out[at] = 0;
        CHOSEN(add_scaled)(out, rows, 2, length - 1);
        CHOSEN(add_product)(out, rows, masses, 3, length);
        CHOSEN(subtract_outer)(out, LENGTH, masses, 1, rows, length);
        EACH(at, length) CHECK(out[at], rows[at] * (2 * (at < length - 1) + 3 * masses[at] - masses[0]));
    }

    CHOSEN(highest_planes)(places, singles, LENGTH, LENGTH, singles + 1, singles + 2, LENGTH, picks, 3, 0, 12);
    EACH(at, LENGTH) {
        double heights[12];
        int top = 0;
        EACH(plane, 12) {
            heights[plane] = rows[1 + plane];
            EACH(i, 3) heights[plane] += rows[2 + picks[i] * LENGTH + plane] * rows[i * LENGTH + at];
            if (heights[plane] > heights[top]) top = plane;
        }
        CHECK(heights[places[at]], heights[top]);
    }
    return 0;
}
