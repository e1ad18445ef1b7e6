import java.io.IOException;
import java.io.PrintWriter;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.*;
import java.util.*;
import org.apache.lucene.analysis.standard.StandardAnalyzer;
import org.apache.lucene.document.*;
import org.apache.lucene.index.*;
import org.apache.lucene.search.*;
import org.apache.lucene.search.BooleanClause.Occur;
import org.apache.lucene.store.*;

/** Indexes WordNet, searches it, and prints the reads as a trace. README.md has the command and the format. */
public final class RecordTrace {
  /** Ten segments, as a tiered merge policy leaves them, but none packed into a compound file. */
  private static final int[] SEGMENT_DOCS = {
    200_000, 150_000, 110_000, 80_000, 60_000, 40_000, 25_000, 15_000, 8_000, 2_000
  };
  private static final int DOCS = Arrays.stream(SEGMENT_DOCS).sum();
  private static final int GLOSSES_PER_DOC = 4;
  private static final int DAYS = 3650;
  private static final int DISTINCT_QUERIES = 2000;
  private static final int QUERIES = 400;
  private static final double ZIPF_EXPONENT = 0.8;
  private static final int PAGE_BYTES = 4096;

  private static final Random random = new Random(1);

  private record Search(Query query, Sort sort, int hits) {}

  public static void main(String[] args) throws IOException {
    List<String> glosses = readGlosses(Path.of(args[0]));
    Path folder = Path.of(args[1]);
    buildIndex(folder, glosses);
    List<Search> searches = new ArrayList<>();
    while (searches.size() < DISTINCT_QUERIES) searches.add(makeSearch(glosses));

    try (PrintWriter out = new PrintWriter(System.out);
        Recorder recorder = new Recorder(folder, out)) {
      recorder.beginStep("open");
      IndexSearcher searcher = new IndexSearcher(DirectoryReader.open(recorder));
      for (int i = 0; i < QUERIES; i++) {
        recorder.beginStep("query");
        Search search = searches.get(zipfRank());
        TopDocs top = searcher.search(search.query, search.hits, search.sort);
        for (ScoreDoc hit : top.scoreDocs) searcher.doc(hit.doc);
      }
    }
  }

  private static List<String> readGlosses(Path dict) throws IOException {
    List<String> glosses = new ArrayList<>();
    for (String part : List.of("noun", "verb", "adj", "adv")) {
      for (String line : Files.readAllLines(dict.resolve("data." + part))) {
        int bar = line.indexOf(" | ");
        if (bar > 0) glosses.add(line.substring(bar + 3).trim());
      }
    }
    return glosses;
  }

  private static void buildIndex(Path folder, List<String> glosses) throws IOException {
    IndexWriterConfig config = new IndexWriterConfig(new StandardAnalyzer())
        .setOpenMode(IndexWriterConfig.OpenMode.CREATE)
        .setMergePolicy(NoMergePolicy.INSTANCE)
        .setUseCompoundFile(false)
        .setRAMBufferSizeMB(1024);
    try (IndexWriter writer = new IndexWriter(FSDirectory.open(folder), config)) {
      int id = 0;
      for (int docs : SEGMENT_DOCS) {
        for (int i = 0; i < docs; i++) writer.addDocument(makeDocument(id++, glosses));
        writer.flush();
      }
      for (int i = 0; i < DOCS / 50; i++) writer.deleteDocuments(idTerm(random.nextInt(DOCS)));
    }
  }

  private static Document makeDocument(int id, List<String> glosses) {
    StringJoiner body = new StringJoiner(". ");
    for (int i = 0; i < GLOSSES_PER_DOC; i++) body.add(pick(glosses));
    int day = random.nextInt(DAYS);
    Document document = new Document();
    document.add(new StringField("id", idTerm(id).text(), Field.Store.YES));
    document.add(new TextField("body", body.toString(), Field.Store.YES));
    document.add(new IntPoint("day", day));
    document.add(new NumericDocValuesField("day", day));
    return document;
  }

  private static Search makeSearch(List<String> glosses) {
    List<String> words;
    do {
      words = Arrays.stream(pick(glosses).toLowerCase(Locale.ROOT).split("[^a-z]+"))
          .filter(word -> word.length() > 3)
          .toList();
    } while (words.size() < 3);
    Query first = term(pick(words));
    int day = random.nextInt(DAYS);
    return switch (random.nextInt(6)) {
      case 0 -> new Search(new TermQuery(idTerm(random.nextInt(DOCS))), Sort.RELEVANCE, 1);
      case 1 -> new Search(first, new Sort(new SortField("day", SortField.Type.INT, true)), 20);
      case 2 -> new Search(new PrefixQuery(new Term("body", pick(words).substring(0, 4))), Sort.RELEVANCE, 5);
      case 3 -> new Search(new PhraseQuery(3, "body", words.get(0), words.get(1)), Sort.RELEVANCE, 5);
      case 4 -> new Search(both(first, IntPoint.newRangeQuery("day", day, day + 90), Occur.FILTER), Sort.RELEVANCE, 5);
      default -> new Search(both(first, term(pick(words)), Occur.SHOULD), Sort.RELEVANCE, 20);
    };
  }

  private static Query both(Query required, Query other, Occur occur) {
    return new BooleanQuery.Builder().add(required, Occur.MUST).add(other, occur).build();
  }

  private static Query term(String word) {
    return new TermQuery(new Term("body", word));
  }

  /** Scattered like a UUID, so that a lookup visits every segment. */
  private static Term idTerm(int id) {
    return new Term("id", Long.toHexString(id * 0x9E3779B97F4A7C15L));
  }

  private static String pick(List<String> items) {
    return items.get(random.nextInt(items.size()));
  }

  private static int zipfRank() {
    while (true) {
      int rank = random.nextInt(DISTINCT_QUERIES);
      if (random.nextDouble() < Math.pow(rank + 1, -ZIPF_EXPONENT)) return rank;
    }
  }

  /** Reads as NIOFSDirectory does, through a 1 KiB buffer, and prints each read that touches a new page. */
  private static final class Recorder extends FilterDirectory {
    private final Path folder;
    private final PrintWriter out;
    private final List<String> names = new ArrayList<>();
    private final Set<Long> pagesOfStep = new HashSet<>();

    Recorder(Path folder, PrintWriter out) throws IOException {
      super(FSDirectory.open(folder));
      this.folder = folder;
      this.out = out;
      for (String name : listAll()) {
        if (name.equals(IndexWriter.WRITE_LOCK_NAME)) continue;
        names.add(name);
        out.println("f " + name + " " + fileLength(name));
      }
    }

    void beginStep(String kind) {
      pagesOfStep.clear();
      out.println(kind);
    }

    private void record(int file, long offset, int length) {
      boolean isNew = false;
      for (long page = offset / PAGE_BYTES; page <= (offset + length - 1) / PAGE_BYTES; page++) {
        isNew |= pagesOfStep.add((long) file << 32 | page);
      }
      if (isNew) out.println("r " + file + " " + offset + " " + length);
    }

    @Override
    public IndexInput openInput(String name, IOContext context) throws IOException {
      int file = names.indexOf(name);
      long fileBytes = fileLength(name);
      FileChannel channel = FileChannel.open(folder.resolve(name));
      return new BufferedIndexInput(name, context) {
        @Override
        protected void readInternal(ByteBuffer target) throws IOException {
          long offset = getFilePointer();
          record(file, offset, target.remaining());
          while (target.hasRemaining()) offset += channel.read(target, offset);
        }

        @Override
        protected void seekInternal(long position) {}

        @Override
        public long length() {
          return fileBytes;
        }

        /** Clones share the channel, so it stays open until the program ends. */
        @Override
        public void close() {}
      };
    }
  }
}
