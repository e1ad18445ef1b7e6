import java.nio.charset.StandardCharsets;
import java.nio.file.*;
import java.util.*;
import org.apache.lucene.document.*;
import org.apache.lucene.index.*;
import org.apache.lucene.store.*;

/**
 * Usage: Indexer TEXT. Each line of input is "COMMITS MILLISECONDS FOLDER". It adds documents to that folder's index,
 * at least one for each commit and for that long. It prints their number when the last commit has returned, and an
 * empty line when the index is closed.
 */
public final class Indexer {
  private static final int LINES_PER_DOCUMENT = 8;

  public static void main(String[] args) throws Exception {
    List<String> text = Files.readAllLines(Path.of(args[0]), StandardCharsets.ISO_8859_1);
    System.out.println();
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); System.out.println()) {
      String[] fields = input.nextLine().split(" ", 3);
      Random random = new Random(1);
      IndexWriterConfig config = new IndexWriterConfig().setCommitOnClose(false);
      // rclone changes the time of a lock file by uploading it, and Lucene then gives up.
      Directory directory = FSDirectory.open(Path.of(fields[2]), NoLockFactory.INSTANCE);
      try (IndexWriter writer = new IndexWriter(directory, config)) {
        long documents = 0;
        long dueMs = System.currentTimeMillis();
        for (int commits = Integer.parseInt(fields[0]); commits > 0; commits--) {
          dueMs += Long.parseLong(fields[1]);
          do {
            StringJoiner body = new StringJoiner("\n");
            for (int line = 0; line < LINES_PER_DOCUMENT; line++) body.add(text.get(random.nextInt(text.size())));
            writer.addDocument(List.of(
                new StringField("path", "new/" + documents++, Field.Store.YES),
                new TextField("body", body.toString(), Field.Store.YES)));
          } while (System.currentTimeMillis() < dueMs);
          writer.commit();
        }
        System.out.println(documents);
      }
    }
  }
}
