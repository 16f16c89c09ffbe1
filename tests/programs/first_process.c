/* What qemu's kernel starts: it runs /program with the file `in.txt`, shows what that has put out, and switches off. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/reboot.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

static void show(const char *name) {
    FILE *file = fopen(name, "r");
    printf("<%s>", name);
    for (int letter; file && (letter = fgetc(file)) != EOF;) putchar(letter);
    printf("</%s>\n", name);
}

int main(void) {
    int status = 0;
    if (fork() == 0) {
        dup2(open("in.txt", O_RDONLY), 0);
        dup2(creat("stdout", 0644), 1);
        dup2(creat("stderr", 0644), 2);
        execl("/program", "program", "in.txt", (char *)NULL);
        _exit(127);
    }
    wait(&status);
    show("stdout");
    show("stderr");
    show("copy.txt");
    printf("<status>%d</status>\n", WEXITSTATUS(status));
    fflush(stdout);
    tcdrain(1);
    return reboot(RB_POWER_OFF);
}
