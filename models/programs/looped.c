/* A beam test: it repeats a matrix product on inputs that are set once, and compares each with a golden one. */
#include <stdio.h>

typedef float Matrix[ORDER][ORDER];
static Matrix left, right, product, golden;

__attribute__((noipa)) static void row(int i, Matrix result) {
    for (int j = 0; j < ORDER; j++) {
        float sum = 0;
        for (int k = 0; k < ORDER; k++) sum += left[i][k] * right[k][j];
        result[i][j] = sum;
    }
}

int main(void) {
    unsigned state = 1;
    for (int i = 0; i < ORDER; i++)
        for (int j = 0; j < ORDER; j++) {
            left[i][j] = (float)(state = state * 1664525 + 1013904223) / 4294967296.0f;
            right[i][j] = (float)(state = state * 1664525 + 1013904223) / 4294967296.0f;
        }
    for (int i = 0; i < ORDER; i++) row(i, golden);
    for (int round = 0; round < ROUNDS; round++) {
        int wrong = 0;
        for (int i = 0; i < ORDER; i++) row(i, product);
        for (int i = 0; i < ORDER; i++)
            for (int j = 0; j < ORDER; j++) wrong += product[i][j] != golden[i][j];
        printf("%d wrong\n", wrong);
    }
}
