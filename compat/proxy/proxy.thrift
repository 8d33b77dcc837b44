// The service of `cumulo proxy`, as `cumulo proxy --idl` prints it. On the wire it is that of Apache Accumulo's proxy.

namespace java org.apache.accumulo.proxy.thrift
namespace py accumulo
namespace cpp accumulo
namespace rb Accumulo

enum CompactionReason {
  USER = 0;
  SYSTEM = 1;
  CHOP = 2;
  IDLE = 3;
  CLOSE = 4;
}

enum CompactionType {
  MINOR = 0;
  MERGE = 1;
  MAJOR = 2;
  FULL = 3;
}

enum ConditionalStatus {
  ACCEPTED = 0;
  REJECTED = 1;
  VIOLATED = 2;
  UNKNOWN = 3;
  INVISIBLE_VISIBILITY = 4;
}

enum Durability {
  DEFAULT = 0;
  NONE = 1;
  LOG = 2;
  FLUSH = 3;
  SYNC = 4;
}

enum IteratorScope {
  MINC = 0;
  MAJC = 1;
  SCAN = 2;
}

enum NamespacePermission {
  READ = 0;
  WRITE = 1;
  ALTER_NAMESPACE = 2;
  GRANT = 3;
  ALTER_TABLE = 4;
  CREATE_TABLE = 5;
  DROP_TABLE = 6;
  BULK_IMPORT = 7;
  DROP_NAMESPACE = 8;
}

enum PartialKey {
  ROW = 0;
  ROW_COLFAM = 1;
  ROW_COLFAM_COLQUAL = 2;
  ROW_COLFAM_COLQUAL_COLVIS = 3;
  ROW_COLFAM_COLQUAL_COLVIS_TIME = 4;
  ROW_COLFAM_COLQUAL_COLVIS_TIME_DEL = 5;
}

enum ScanState {
  IDLE = 0;
  RUNNING = 1;
  QUEUED = 2;
}

enum ScanType {
  SINGLE = 0;
  BATCH = 1;
}

enum SystemPermission {
  GRANT = 0;
  CREATE_TABLE = 1;
  DROP_TABLE = 2;
  ALTER_TABLE = 3;
  CREATE_USER = 4;
  DROP_USER = 5;
  ALTER_USER = 6;
  SYSTEM = 7;
  CREATE_NAMESPACE = 8;
  DROP_NAMESPACE = 9;
  ALTER_NAMESPACE = 10;
}

enum TablePermission {
  READ = 2;
  WRITE = 3;
  BULK_IMPORT = 4;
  ALTER_TABLE = 5;
  GRANT = 6;
  DROP_TABLE = 7;
}

enum TimeType {
  LOGICAL = 0;
  MILLIS = 1;
}

struct Key {
  1: binary row;
  2: binary colFamily;
  3: binary colQualifier;
  4: binary colVisibility;
  5: optional i64 timestamp;
}

struct KeyValue {
  1: Key key;
  2: binary value;
}

struct KeyValueAndPeek {
  1: KeyValue keyValue;
  2: bool hasNext;
}

struct ScanResult {
  1: list<KeyValue> results;
  2: bool more;
}

struct Range {
  1: optional Key start;
  2: bool startInclusive;
  3: optional Key stop;
  4: bool stopInclusive;
}

struct IteratorSetting {
  1: i32 priority;
  2: string name;
  3: string iteratorClass;
  4: map<string, string> properties;
}

struct ScanColumn {
  1: binary colFamily;
  2: optional binary colQualifier;
}

struct ScanOptions {
  1: optional set<binary> authorizations;
  2: optional Range range;
  3: optional list<ScanColumn> columns;
  4: optional list<IteratorSetting> iterators;
  5: optional i32 bufferSize;
}

struct BatchScanOptions {
  1: optional set<binary> authorizations;
  2: optional list<Range> ranges;
  3: optional list<ScanColumn> columns;
  4: optional list<IteratorSetting> iterators;
  5: optional i32 threads;
}

struct ColumnUpdate {
  1: binary colFamily;
  2: binary colQualifier;
  3: optional binary colVisibility;
  4: optional i64 timestamp;
  5: optional binary value;
  6: optional bool deleteCell;
}

struct WriterOptions {
  1: i64 maxMemory;
  2: i64 latencyMs;
  3: i64 timeoutMs;
  4: i32 threads;
  5: optional Durability durability;
}

struct CompactionStrategyConfig {
  1: string className;
  2: map<string, string> options;
}

struct DiskUsage {
  1: list<string> tables;
  2: i64 usage;
}

struct Column {
  1: binary colFamily;
  2: optional binary colQualifier;
  3: optional binary colVisibility;
}

struct Condition {
  1: Column column;
  2: optional i64 timestamp;
  3: optional binary value;
  4: optional list<IteratorSetting> iterators;
}

struct ConditionalUpdates {
  2: list<Condition> conditions;
  3: list<ColumnUpdate> updates;
}

struct ConditionalWriterOptions {
  1: optional i64 maxMemory;
  2: optional i64 timeoutMs;
  3: optional i32 threads;
  4: optional set<binary> authorizations;
  5: optional Durability durability;
}

struct KeyExtent {
  1: string tableId;
  2: optional binary endRow;
  3: optional binary prevEndRow;
}

struct ActiveScan {
  1: string client;
  2: string user;
  3: string table;
  4: i64 age;
  5: i64 idleTime;
  6: ScanType type;
  7: ScanState state;
  8: KeyExtent extent;
  9: list<Column> columns;
  10: list<IteratorSetting> iterators;
  11: list<binary> authorizations;
}

struct ActiveCompaction {
  1: KeyExtent extent;
  2: i64 age;
  3: list<string> inputFiles;
  4: string outputFile;
  5: CompactionType type;
  6: CompactionReason reason;
  7: string localityGroup;
  8: i64 entriesRead;
  9: i64 entriesWritten;
  10: list<IteratorSetting> iterators;
}

exception AccumuloException {
  1: string msg;
}

exception AccumuloSecurityException {
  1: string msg;
}

exception MutationsRejectedException {
  1: string msg;
}

exception NamespaceExistsException {
  1: string msg;
}

exception NamespaceNotEmptyException {
  1: string msg;
}

exception NamespaceNotFoundException {
  1: string msg;
}

exception NoMoreEntriesException {
  1: string msg;
}

exception TableExistsException {
  1: string msg;
}

exception TableNotFoundException {
  1: string msg;
}

exception UnknownScanner {
  1: string msg;
}

exception UnknownWriter {
  1: string msg;
}

service AccumuloProxy {
  binary login(1: string principal, 2: map<string, string> loginProperties)
    throws (1: AccumuloSecurityException denied);
  bool authenticateUser(1: binary login, 2: string user, 3: map<string, string> properties)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void createLocalUser(1: binary login, 2: string user, 3: binary password)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void dropLocalUser(1: binary login, 2: string user)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  set<string> listLocalUsers(1: binary login)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void changeLocalUserPassword(1: binary login, 2: string user, 3: binary password)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  list<binary> getUserAuthorizations(1: binary login, 2: string user)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void changeUserAuthorizations(1: binary login, 2: string user, 3: set<binary> authorizations)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  bool hasSystemPermission(1: binary login, 2: string user, 3: SystemPermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void grantSystemPermission(1: binary login, 2: string user, 3: SystemPermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void revokeSystemPermission(1: binary login, 2: string user, 3: SystemPermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  bool hasTablePermission(1: binary login, 2: string user, 3: string table, 4: TablePermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void grantTablePermission(1: binary login, 2: string user, 3: string table, 4: TablePermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void revokeTablePermission(1: binary login, 2: string user, 3: string table, 4: TablePermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  Key getFollowing(1: Key key, 2: PartialKey part);
  Range getRowRange(1: binary row);
  string createScanner(1: binary login, 2: string tableName, 3: ScanOptions options)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  string createBatchScanner(1: binary login, 2: string tableName, 3: BatchScanOptions options)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  bool hasNext(1: string scanner)
    throws (1: UnknownScanner noScanner);
  KeyValueAndPeek nextEntry(1: string scanner)
    throws (1: NoMoreEntriesException exhausted, 2: UnknownScanner noScanner, 3: AccumuloSecurityException denied);
  ScanResult nextK(1: string scanner, 2: i32 k)
    throws (1: NoMoreEntriesException exhausted, 2: UnknownScanner noScanner, 3: AccumuloSecurityException denied);
  void closeScanner(1: string scanner)
    throws (1: UnknownScanner noScanner);
  binary getMaxRow(1: binary login, 2: string tableName, 3: set<binary> auths, 4: binary startRow, 5: bool startInclusive, 6: binary endRow, 7: bool endInclusive)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void updateAndFlush(1: binary login, 2: string tableName, 3: map<binary, list<ColumnUpdate>> cells)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable, 4: MutationsRejectedException rejected);
  string createWriter(1: binary login, 2: string tableName, 3: WriterOptions opts)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  oneway void update(1: string writer, 2: map<binary, list<ColumnUpdate>> cells);
  void flush(1: string writer)
    throws (1: UnknownWriter noWriter, 2: MutationsRejectedException rejected);
  void closeWriter(1: string writer)
    throws (1: UnknownWriter noWriter, 2: MutationsRejectedException rejected);
  ConditionalStatus updateRowConditionally(1: binary login, 2: string tableName, 3: binary row, 4: ConditionalUpdates updates)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  string createConditionalWriter(1: binary login, 2: string tableName, 3: ConditionalWriterOptions options)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  map<binary, ConditionalStatus> updateRowsConditionally(1: string conditionalWriter, 2: map<binary, ConditionalUpdates> updates)
    throws (1: UnknownWriter noWriter, 2: AccumuloException failed, 3: AccumuloSecurityException denied);
  void closeConditionalWriter(1: string conditionalWriter);
  void createTable(1: binary login, 2: string tableName, 3: bool versioningIter, 4: TimeType type)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableExistsException tableExists);
  void deleteTable(1: binary login, 2: string tableName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void renameTable(1: binary login, 2: string oldTableName, 3: string newTableName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable, 4: TableExistsException tableExists);
  void cloneTable(1: binary login, 2: string tableName, 3: string newTableName, 4: bool flush, 5: map<string, string> propertiesToSet, 6: set<string> propertiesToExclude)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable, 4: TableExistsException tableExists);
  set<string> listTables(1: binary login);
  bool tableExists(1: binary login, 2: string tableName);
  map<string, string> tableIdMap(1: binary login);
  void onlineTable(1: binary login, 2: string tableName, 3: bool wait)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void offlineTable(1: binary login, 2: string tableName, 3: bool wait)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  list<DiskUsage> getDiskUsage(1: binary login, 2: set<string> tables)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void addSplits(1: binary login, 2: string tableName, 3: set<binary> splits)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  list<binary> listSplits(1: binary login, 2: string tableName, 3: i32 maxSplits)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  set<Range> splitRangeByTablets(1: binary login, 2: string tableName, 3: Range range, 4: i32 maxSplits)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void clearLocatorCache(1: binary login, 2: string tableName)
    throws (1: TableNotFoundException noTable);
  void mergeTablets(1: binary login, 2: string tableName, 3: binary startRow, 4: binary endRow)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void deleteRows(1: binary login, 2: string tableName, 3: binary startRow, 4: binary endRow)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void flushTable(1: binary login, 2: string tableName, 3: binary startRow, 4: binary endRow, 5: bool wait)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void compactTable(1: binary login, 2: string tableName, 3: binary startRow, 4: binary endRow, 5: list<IteratorSetting> iterators, 6: bool flush, 7: bool wait, 8: CompactionStrategyConfig compactionStrategy, 9: CompactionStrategyConfig configurerConfig)
    throws (1: AccumuloSecurityException denied, 2: TableNotFoundException noTable, 3: AccumuloException failed);
  void cancelCompaction(1: binary login, 2: string tableName)
    throws (1: AccumuloSecurityException denied, 2: TableNotFoundException noTable, 3: AccumuloException failed);
  void importDirectory(1: binary login, 2: string tableName, 3: string importDir, 4: string failureDir, 5: bool setTime)
    throws (1: TableNotFoundException noTable, 2: AccumuloException failed, 3: AccumuloSecurityException denied);
  void importTable(1: binary login, 2: string tableName, 3: string importDir)
    throws (1: TableExistsException tableExists, 2: AccumuloException failed, 3: AccumuloSecurityException denied);
  void exportTable(1: binary login, 2: string tableName, 3: string exportDir)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  map<string, string> getTableProperties(1: binary login, 2: string tableName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void setTableProperty(1: binary login, 2: string tableName, 3: string property, 4: string value)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void removeTableProperty(1: binary login, 2: string tableName, 3: string property)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  map<string, set<string>> getLocalityGroups(1: binary login, 2: string tableName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void setLocalityGroups(1: binary login, 2: string tableName, 3: map<string, set<string>> groups)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  i32 addConstraint(1: binary login, 2: string tableName, 3: string constraintClassName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void removeConstraint(1: binary login, 2: string tableName, 3: i32 constraint)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  map<string, i32> listConstraints(1: binary login, 2: string tableName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  void attachIterator(1: binary login, 2: string tableName, 3: IteratorSetting setting, 4: set<IteratorScope> scopes)
    throws (1: AccumuloSecurityException denied, 2: AccumuloException failed, 3: TableNotFoundException noTable);
  void checkIteratorConflicts(1: binary login, 2: string tableName, 3: IteratorSetting setting, 4: set<IteratorScope> scopes)
    throws (1: AccumuloSecurityException denied, 2: AccumuloException failed, 3: TableNotFoundException noTable);
  void removeIterator(1: binary login, 2: string tableName, 3: string iterName, 4: set<IteratorScope> scopes)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  map<string, set<IteratorScope>> listIterators(1: binary login, 2: string tableName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  IteratorSetting getIteratorSetting(1: binary login, 2: string tableName, 3: string iteratorName, 4: IteratorScope scope)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  bool testTableClassLoad(1: binary login, 2: string tableName, 3: string className, 4: string asTypeName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: TableNotFoundException noTable);
  list<string> getTabletServers(1: binary login);
  void pingTabletServer(1: binary login, 2: string tserver)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  list<ActiveScan> getActiveScans(1: binary login, 2: string tserver)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  list<ActiveCompaction> getActiveCompactions(1: binary login, 2: string tserver)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  map<string, string> getSiteConfiguration(1: binary login)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  map<string, string> getSystemConfiguration(1: binary login)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void setProperty(1: binary login, 2: string property, 3: string value)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void removeProperty(1: binary login, 2: string property)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  bool testClassLoad(1: binary login, 2: string className, 3: string asTypeName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  string defaultNamespace();
  string systemNamespace();
  list<string> listNamespaces(1: binary login)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  bool namespaceExists(1: binary login, 2: string namespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  map<string, string> namespaceIdMap(1: binary login)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void createNamespace(1: binary login, 2: string namespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceExistsException namespaceExists);
  void deleteNamespace(1: binary login, 2: string namespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace, 4: NamespaceNotEmptyException namespaceNotEmpty);
  void renameNamespace(1: binary login, 2: string oldNamespaceName, 3: string newNamespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace, 4: NamespaceExistsException namespaceExists);
  map<string, string> getNamespaceProperties(1: binary login, 2: string namespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  void setNamespaceProperty(1: binary login, 2: string namespaceName, 3: string property, 4: string value)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  void removeNamespaceProperty(1: binary login, 2: string namespaceName, 3: string property)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  i32 addNamespaceConstraint(1: binary login, 2: string namespaceName, 3: string constraintClassName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  void removeNamespaceConstraint(1: binary login, 2: string namespaceName, 3: i32 id)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  map<string, i32> listNamespaceConstraints(1: binary login, 2: string namespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  void attachNamespaceIterator(1: binary login, 2: string namespaceName, 3: IteratorSetting setting, 4: set<IteratorScope> scopes)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  void checkNamespaceIteratorConflicts(1: binary login, 2: string namespaceName, 3: IteratorSetting setting, 4: set<IteratorScope> scopes)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  void removeNamespaceIterator(1: binary login, 2: string namespaceName, 3: string name, 4: set<IteratorScope> scopes)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  map<string, set<IteratorScope>> listNamespaceIterators(1: binary login, 2: string namespaceName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  IteratorSetting getNamespaceIteratorSetting(1: binary login, 2: string namespaceName, 3: string name, 4: IteratorScope scope)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  bool testNamespaceClassLoad(1: binary login, 2: string namespaceName, 3: string className, 4: string asTypeName)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied, 3: NamespaceNotFoundException noNamespace);
  bool hasNamespacePermission(1: binary login, 2: string user, 3: string namespaceName, 4: NamespacePermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void grantNamespacePermission(1: binary login, 2: string user, 3: string namespaceName, 4: NamespacePermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
  void revokeNamespacePermission(1: binary login, 2: string user, 3: string namespaceName, 4: NamespacePermission perm)
    throws (1: AccumuloException failed, 2: AccumuloSecurityException denied);
}
