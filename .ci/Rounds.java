import java.io.*;
import java.nio.file.Path;
import java.util.*;
import org.apache.lucene.document.*;
import org.apache.lucene.index.*;
import org.apache.lucene.search.*;
import org.apache.lucene.store.*;
import org.apache.lucene.util.BytesRef;

/**
 * Changes an index in rounds. A round's changes follow from its number, which its commit stores, so every reader can
 * be compared with the documents that it should have.
 *
 * <pre>
 * Rounds write FOLDER [LAST]   goes on from the newest commit, and prints each step
 * Rounds follow FOLDER         reopens as commits appear, and prints the round of each
 * Rounds check FOLDER          for each line of input, runs CheckIndex and prints the round
 * </pre>
 */
public class Rounds {
  private static final int FIRST_DOCUMENTS = 8000;
  private static final int CHANGES = 300;

  private interface Changes {
    /** A version of -1 deletes the document. */
    void set(int id, int version) throws IOException;
  }

  public static void main(String[] args) throws Exception {
    try (Directory directory = FSDirectory.open(Path.of(args[1]))) {
      switch (args[0]) {
        case "write" -> write(directory, args.length > 2 ? Integer.parseInt(args[2]) : Integer.MAX_VALUE);
        case "follow" -> follow(directory);
        default -> check(directory);
      }
    }
  }

  private static void write(Directory directory, int last) throws IOException {
    int committed = -1;
    if (DirectoryReader.indexExists(directory)) {
      try (DirectoryReader reader = DirectoryReader.open(directory)) {
        committed = compare(reader, roundOf(reader));
      }
    }
    System.out.println("opened " + committed);
    IndexWriterConfig config = new IndexWriterConfig().setMaxBufferedDocs(committed < 0 ? 1000 : 70);
    try (IndexWriter writer = new IndexWriter(directory, config);
        ReaderManager live = new ReaderManager(writer)) {
      for (int round = committed + 1; round <= last; round++) {
        apply(round, (id, version) -> {
          Term term = new Term("id", "" + id);
          if (version < 0) writer.deleteDocuments(term);
          else writer.updateDocument(term, documentOf(id, version));
        });
        if (round % 7 == 6) writer.forceMerge(3);
        live.maybeRefreshBlocking();
        writer.setLiveCommitData(Map.of("round", "" + round).entrySet());
        System.out.println("committing " + round);
        writer.commit();
        System.out.println("committed " + round);
        // It mapped the new files before the commit moved them into the cache.
        DirectoryReader reader = live.acquire();
        compare(reader, round);
        live.release(reader);
      }
    }
  }

  private static void follow(Directory directory) throws Exception {
    for (DirectoryReader reader = DirectoryReader.open(directory); ; ) {
      System.out.println(compare(reader, roundOf(reader)));
      DirectoryReader newer;
      while ((newer = DirectoryReader.openIfChanged(reader)) == null) Thread.sleep(100);
      reader.close();
      reader = newer;
    }
  }

  private static void check(Directory directory) throws IOException {
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); input.nextLine()) {
      ByteArrayOutputStream report = new ByteArrayOutputStream();
      try (CheckIndex checker = new CheckIndex(directory); DirectoryReader reader = DirectoryReader.open(directory)) {
        checker.setInfoStream(new PrintStream(report, true));
        checker.setLevel(CheckIndex.Level.MIN_LEVEL_FOR_INTEGRITY_CHECKS);
        if (!checker.checkIndex().clean) throw new IllegalStateException("The index is broken:\n" + report);
        System.out.println(compare(reader, roundOf(reader)));
      }
    }
  }

  private static void apply(int round, Changes changes) throws IOException {
    Random random = new Random(round);
    int known = round == 0 ? 0 : FIRST_DOCUMENTS + (round - 1) * CHANGES / 3;
    for (int id = known; id < FIRST_DOCUMENTS + round * CHANGES / 3; id++) changes.set(id, round);
    for (int count = 0; round > 0 && count < CHANGES * 2 / 3; count++)
      changes.set(random.nextInt(known), count % 2 == 0 ? round : -1);
  }

  private static Document documentOf(int id, int version) {
    Document document = new Document();
    document.add(new StringField("id", "" + id, Field.Store.NO));
    document.add(new TextField("words", "w" + id % 97 + " w" + id % 13 + " v" + version, Field.Store.NO));
    document.add(new NumericDocValuesField("state", (long) id << 32 | version));
    document.add(new StoredField("body", bodyOf(id, version)));
    return document;
  }

  private static byte[] bodyOf(int id, int version) {
    byte[] body = new byte[2000];
    new SplittableRandom((long) id << 32 | version).nextBytes(body);
    return body;
  }

  private static int roundOf(DirectoryReader reader) throws IOException {
    return Integer.parseInt(reader.getIndexCommit().getUserData().get("round"));
  }

  /** The version of every document, and a search and the stored bytes for a sample. Returns the round. */
  private static int compare(DirectoryReader reader, int round) throws IOException {
    Map<Integer, Integer> expected = new HashMap<>();
    for (int each = 0; each <= round; each++)
      apply(each, (id, version) -> expected.compute(id, (key, old) -> version < 0 ? null : version));
    Map<Integer, Integer> found = new HashMap<>();
    for (LeafReaderContext leaf : reader.leaves()) {
      NumericDocValues states = leaf.reader().getNumericDocValues("state");
      var isLive = leaf.reader().getLiveDocs();
      while (states.nextDoc() != DocIdSetIterator.NO_MORE_DOCS)
        if (isLive == null || isLive.get(states.docID())) found.put((int) (states.longValue() >> 32), (int) states.longValue());
    }
    if (!found.equals(expected) || reader.numDocs() != expected.size())
      throw new IllegalStateException("Round " + round + " has other documents than it should");
    IndexSearcher searcher = new IndexSearcher(reader);
    StoredFields fields = searcher.storedFields();
    for (var entry : expected.entrySet()) {
      int id = entry.getKey(), version = entry.getValue();
      if ((id + round) % (version == round ? 10 : 200) != 0) continue;
      int doc = searcher.search(new TermQuery(new Term("id", "" + id)), 1).scoreDocs[0].doc;
      if (!fields.document(doc).getBinaryValue("body").bytesEquals(new BytesRef(bodyOf(id, version))))
        throw new IllegalStateException("Document " + id + " has other bytes than it should");
    }
    return round;
  }
}
